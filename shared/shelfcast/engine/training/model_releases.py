"""A fitted model as bytes, and as messages on the topic `models`."""

import json
from datetime import date, datetime
from typing import Any

import numpy as np
import xxhash
import zstandard

from shelfcast.contracts.messages import ModelRelease
from shelfcast.forecasting.protocol import Model

FORMAT = 2  # every earlier one is still read
_PART_BYTES = 400_000
_DIAGNOSTICS_BYTES = 300_000
_LEAST_ENTRY_BYTES = 3000  # of one entry of the diagnostics
_ARRAY = "__array__"


def release_messages(
    model: Model, version: int, period: date, published: datetime, kept: bool
) -> list[ModelRelease]:
    """The messages that announce a model. The first one carries the diagnostics."""
    packed = pack(model.parameters)
    pieces = [packed[start : start + _PART_BYTES] for start in range(0, len(packed), _PART_BYTES)]
    diagnostics = _cut_down(dict(model.diagnostics))
    return [
        ModelRelease(
            format=FORMAT,
            model=model.name,
            version=version,
            period=period,
            published=published,
            digest=xxhash.xxh3_64_hexdigest(packed),
            kept=kept,
            diagnostics=diagnostics if part == 1 else {},
            parameters=piece,
            part=part,
            parts=len(pieces),
        )
        for part, piece in enumerate(pieces, 1)
    ]


def pack(parameters: Any) -> bytes:
    """JSON, a zero byte, and then the raw arrays that the JSON points to; all compressed."""
    raw = bytearray()

    def refer(value: Any) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        if not isinstance(value, np.ndarray):
            return dict(value)
        reference = {_ARRAY: [value.dtype.str, value.shape, len(raw)]}
        raw.extend(value.tobytes())
        return reference

    text = json.dumps(parameters, default=refer).encode()
    return zstandard.compress(text + b"\0" + raw)


def unpack(packed: bytes) -> Any:
    text, _, raw = zstandard.decompress(packed).partition(b"\0")

    def resolve(value: dict[str, Any]) -> Any:
        if _ARRAY not in value:
            return value
        dtype, shape, offset = value[_ARRAY]
        return np.frombuffer(raw, dtype, int(np.prod(shape)), offset).reshape(shape).copy()

    return json.loads(text, object_hook=resolve)


def _cut_down(value: Any, room: int = _DIAGNOSTICS_BYTES) -> Any:
    """Diagnostics cut down to `room` bytes, by leaving out the last entries of long tables."""
    if len(json.dumps(value, default=str)) <= room:
        return value
    if not isinstance(value, dict):
        return None
    share = max(room // len(value), _LEAST_ENTRY_BYTES)
    return {key: _cut_down(value[key], share) for key in list(value)[: room // share]}
