"""Local stacks that last as long as one command."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from rich.progress import Progress

from shelfcast.runtime.service import check_settings
from shelfcast.settings import Settings
from shelfcast.stack import Stack


@contextmanager
def throwaway(settings: Settings, bars: Progress, folder: Path | None = None) -> Iterator[Stack]:
    """A stack on the events clock. It has its own servers, whatever the settings name."""
    check_settings(settings)
    stated = settings.model_fields_set - {"kafka", "redis"} | {"clock"}
    own = Settings.model_construct(stated, **dict(settings) | {"clock": "events"})
    with (
        TemporaryDirectory(prefix="shelfcast-") as scratch,
        Stack(folder or Path(scratch), own, progress=bars) as stack,
    ):
        yield stack
