"""Reads a Parquet file, once its footer has shown that it will not inflate past the limits."""

import io
from typing import Any

import polars as pl

from shelfcast.errors import ShelfcastError
from shelfcast.files import limits

# Field numbers in parquet.thrift.
_ROW_GROUPS = 4  # FileMetaData.row_groups
_CHUNKS = 1  # RowGroup.columns
_CHUNK_METADATA = 3  # ColumnChunk.meta_data
_VALUES = 5  # ColumnMetaData.num_values
_INFLATED_BYTES = 6  # ColumnMetaData.total_uncompressed_size

# Types of Thrift's compact protocol.
_TRUE, _FALSE, _BYTE, _I16, _I32, _I64, _DOUBLE, _BINARY, _LIST, _SET, _MAP, _STRUCT = range(1, 13)
_LONG_LIST = 15  # in place of a size, which then follows as a varint


def read_parquet(data: bytes, name: str) -> pl.DataFrame:
    try:
        length = int.from_bytes(data[-8:-4], "little")
        footer = _read_struct(io.BytesIO(data[-8 - length : -8]))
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


def _read_struct(stream: io.BytesIO) -> dict[int, Any]:
    """Decode a Thrift struct into its fields by number.

    Polars does not tell the sizes in a footer, and pyarrow is a heavy dependency for two numbers.
    """
    fields: dict[int, Any] = {}
    number = 0
    while header := stream.read(1)[0]:
        step, kind = divmod(header, 16)
        number = number + step if step else _read_value(stream, _I16)
        if kind in (_TRUE, _FALSE):  # a flag has its value in its type
            fields[number] = kind == _TRUE
        else:
            fields[number] = _read_value(stream, kind)
    return fields


def _read_value(stream: io.BytesIO, kind: int) -> Any:
    if kind in (_I16, _I32, _I64):
        zigzag = _read_varint(stream)
        return (zigzag >> 1) ^ -(zigzag & 1)
    if kind in (_TRUE, _FALSE, _BYTE):
        return stream.read(1)[0]
    if kind == _DOUBLE:
        return stream.read(8)[7]  # no double is needed, but one that is cut short must raise
    if kind == _BINARY:
        return stream.read(_read_varint(stream))
    if kind in (_LIST, _SET):
        size, item = divmod(stream.read(1)[0], 16)
        if size == _LONG_LIST:
            size = _read_varint(stream)
        return [_read_value(stream, item) for _ in range(size)]
    if kind == _STRUCT:
        return _read_struct(stream)
    raise ValueError(f"a Parquet footer has no Thrift type {kind}")


def _read_varint(stream: io.BytesIO) -> int:
    value = 0
    for shift in range(0, 63, 7):
        byte = stream.read(1)[0]
        value |= (byte & 0x7F) << shift
        if byte < 0x80:
            return value
    return value | stream.read(1)[0] << 63
