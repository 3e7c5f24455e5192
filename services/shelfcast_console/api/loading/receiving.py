"""Streams a request's body to a private file, and refuses it as soon as it is too large."""

import asyncio
import tempfile
from contextlib import ExitStack
from typing import IO, Annotated

from fastapi import Depends, Query, Request
from fastapi.concurrency import run_in_threadpool

from shelfcast_console.api.loading.kept_uploads import KeptUpload, KeptUploads
from shelfcast_console.web.handler_inputs import CurrentUser
from shelfcast_console.web.refusals import Refusal

_LONGEST_SILENCE = 60  # seconds, after which a sender's place is given to others


async def _uploads(request: Request) -> KeptUploads:
    return request.app.state.uploads


AppUploads = Annotated[KeptUploads, Depends(_uploads)]


async def _received(
    request: Request,
    uploads: AppUploads,
    user: CurrentUser,
    name: Annotated[str, Query(min_length=1, max_length=255)],
) -> KeptUpload:
    """`name` is only ever shown. It names nothing on disk."""
    _check_size(name, int(request.headers.get("content-length", 0)), uploads.most_bytes)
    with uploads.arriving(), ExitStack() as on_failure:
        try:
            file = on_failure.enter_context(tempfile.TemporaryFile())
            await _copy_body(request, file, name, uploads.most_bytes)
        except TimeoutError:
            raise Refusal(408, f"{name} stopped arriving. Try again.") from None
        except OSError as error:
            raise Refusal(507, f"the console cannot store {name}: {error.strerror}.") from None
        if not file.tell():
            raise Refusal(422, f"{name}: the file is empty.")
        upload = KeptUpload(user.name, name, file)
        await run_in_threadpool(uploads.add, upload)
        on_failure.pop_all()
    return upload


ReceivedUpload = Annotated[KeptUpload, Depends(_received)]


async def _copy_body(request: Request, file: IO[bytes], name: str, most_bytes: int) -> None:
    chunks = request.stream()
    while chunk := await asyncio.wait_for(anext(chunks, b""), _LONGEST_SILENCE):
        _check_size(name, file.tell() + len(chunk), most_bytes)
        await run_in_threadpool(file.write, chunk)
    await run_in_threadpool(file.flush)


def _check_size(name: str, size: int, most_bytes: int) -> None:
    if size > most_bytes:
        raise Refusal(
            413,
            f"{name} is larger than {most_bytes // 2**20:,} MiB, which is the limit. "
            "Compress it with gzip, add up its rows by day, or leave out old rows.",
        )
