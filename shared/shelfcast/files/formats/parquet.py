"""Parquet files, measured by their footer before anything is inflated."""

import io
from typing import Any

import polars as pl

from shelfcast.errors import ShelfcastError
from shelfcast.files import limits

# Field numbers in parquet.thrift.
_ROW_GROUPS, _CHUNKS, _CHUNK_METADATA, _VALUES, _INFLATED_BYTES = 4, 1, 3, 5, 6
# Types of Thrift's compact protocol.
_TRUE, _FALSE, _BYTE, _I16, _I32, _I64, _DOUBLE, _BINARY, _LIST, _SET, _MAP, _STRUCT = range(1, 13)


def read_parquet(data: bytes, name: str) -> pl.DataFrame:
    try:
        length = int.from_bytes(data[-8:-4], "little")
        footer = _struct(io.BytesIO(data[-8 - length : -8]))
        chunks = [c[_CHUNK_METADATA] for group in footer[_ROW_GROUPS] for c in group[_CHUNKS]]
        limits.check_cells(name, sum(chunk[_VALUES] for chunk in chunks))
        limits.check_bytes(name, sum(chunk[_INFLATED_BYTES] for chunk in chunks), inflated=True)
        return pl.read_parquet(data)
    except (
        LookupError,
        TypeError,
        ValueError,
        OSError,
        RecursionError,
        pl.exceptions.PolarsError,
        pl.exceptions.PanicException,
    ):
        raise ShelfcastError(
            f"{name}: the Parquet file is damaged or cut short. Export it again."
        ) from None


# Polars does not tell the sizes in a footer, and pyarrow is a heavy dependency for two numbers.
def _struct(stream: io.BytesIO) -> dict[int, Any]:
    fields: dict[int, Any] = {}
    number = 0
    while header := stream.read(1)[0]:
        step, kind = divmod(header, 16)
        number = number + step if step else _value(stream, _I16)
        fields[number] = kind == _TRUE if kind in (_TRUE, _FALSE) else _value(stream, kind)
    return fields


def _value(stream: io.BytesIO, kind: int) -> Any:
    if kind in (_I16, _I32, _I64):
        zigzag = _varint(stream)
        return (zigzag >> 1) ^ -(zigzag & 1)
    if kind in (_TRUE, _FALSE, _BYTE):
        return stream.read(1)[0]
    if kind == _DOUBLE:
        return stream.read(8)[7]
    if kind == _BINARY:
        return stream.read(_varint(stream))
    if kind in (_LIST, _SET):
        size, item = divmod(stream.read(1)[0], 16)
        return [_value(stream, item) for _ in range(_varint(stream) if size == 15 else size)]
    if kind == _STRUCT:
        return _struct(stream)
    raise ValueError(f"a Parquet footer has no Thrift type {kind}")


def _varint(stream: io.BytesIO) -> int:
    value = 0
    for shift in range(0, 63, 7):
        byte = stream.read(1)[0]
        value |= (byte & 0x7F) << shift
        if byte < 0x80:
            return value
    return value | stream.read(1)[0] << 63
