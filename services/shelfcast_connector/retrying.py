"""How the connector waits for a server that is away, and goes on after a fault."""

import asyncio
import random
import time
from collections.abc import Awaitable, Callable, Iterator

import structlog
from aiokafka.errors import KafkaError

from shelfcast.errors import ShelfcastError
from shelfcast.runtime import metrics

# Work that may be called again after it has raised. Most never returns.
Task = Callable[[], Awaitable[None]]

_FIRST_PAUSE = 0.5  # seconds
_LONGEST_PAUSE = 60.0  # seconds; short, since a late order is of no use
_LONGEST_RESTART_PAUSE = 5.0  # seconds


def growing_pauses(longest: float = _LONGEST_PAUSE) -> Iterator[float]:
    """Seconds that double up to `longest`. Each is cut by up to a quarter, so that tries spread."""
    pause = _FIRST_PAUSE
    while True:
        yield pause * random.uniform(0.75, 1)
        pause = min(2 * pause, longest)


async def keep_trying(stage: str, task: Task) -> None:
    """Runs the task, and starts it again after any exception, until it returns."""
    pauses = growing_pauses(_LONGEST_RESTART_PAUSE)
    log = structlog.get_logger().bind(stage=stage)
    while True:
        started = time.monotonic()
        try:
            return await task()
        except (ShelfcastError, KafkaError) as error:
            log.warning("starting over", cause=str(error))
        except asyncio.CancelledError:
            if (own := asyncio.current_task()) and own.cancelling():
                raise
            log.exception("starting over")  # it comes from some task that this one has awaited
        except Exception:
            log.exception("starting over")
        metrics.RETRIES.labels(stage).inc()
        if time.monotonic() > started + _LONGEST_PAUSE:
            pauses = growing_pauses(_LONGEST_RESTART_PAUSE)
        await asyncio.sleep(next(pauses))
