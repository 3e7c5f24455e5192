"""Turns a result into JSON."""

from functools import partial
from typing import Any

import msgspec


def _plain_number(value: Any) -> Any:
    """Arithmetic on arrays leaves numpy's numbers behind, and they pass for Python's until here."""
    if not hasattr(value, "dtype"):
        raise NotImplementedError(f"{type(value).__name__} has no form in JSON")
    return value.item()


to_json = msgspec.json.Encoder(enc_hook=_plain_number).encode
to_builtins = partial(msgspec.to_builtins, enc_hook=_plain_number)
