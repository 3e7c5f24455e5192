from collections.abc import Callable
from pathlib import Path
from typing import Any

import pytest

from shelfcast.errors import ShelfcastError
from shelfcast.files import Spelling, Table
from shelfcast.files.history import read_compact_history


@pytest.fixture
def save(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> Callable[..., Path]:
    """Writes a file in the working directory, so that messages begin with its bare name."""
    monkeypatch.chdir(tmp_path)

    def write(content: str | bytes, name: str = "sales.csv") -> Path:
        Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
        return Path(name)

    return write


@pytest.fixture
def read(save: Callable[..., Path]) -> Callable[..., Table]:
    def history(content: str | bytes, **spelling: Any) -> Table:
        return read_compact_history(save(content), Spelling(**spelling))

    return history


@pytest.fixture
def refusal(read: Callable[..., Table]) -> Callable[..., str]:
    def message(content: str | bytes, **spelling: Any) -> str:
        with pytest.raises(ShelfcastError) as raised:
            read(content, **spelling)
        return str(raised.value)

    return message
