"""Serves the history files to consoles that do not share the refitter's disk."""

import hmac
import os
import re
import shutil
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler

import msgspec
import xxhash

from shelfcast.history.archive import ArchiveIndex, index_path
from shelfcast.history.archive_listing import ROUTE, ArchiveListing, FileVersion, authorization
from shelfcast.settings import Settings

_FILE_NAME = re.compile(r"[\w-]+\.parquet")


def answer_history(settings: Settings, request: BaseHTTPRequestHandler) -> None:
    """Answers a GET under `ROUTE`, on a thread of the server. Without a token it serves nobody."""
    token = settings.history_token
    given = request.headers.get("Authorization", "").encode()
    if not token or not hmac.compare_digest(given, authorization(token).encode()):
        request.send_error(HTTPStatus.FORBIDDEN)
        return
    name = request.path.removeprefix(ROUTE)
    with suppress(ConnectionError):  # the console has stopped
        try:
            if name:
                _send_file(settings, request, name)
            else:
                _send_listing(settings, request)
        except FileNotFoundError:  # it has been merged into another since it was listed
            request.send_error(HTTPStatus.NOT_FOUND)


def _send_listing(settings: Settings, request: BaseHTTPRequestHandler) -> None:
    path = index_path(settings)
    # The time is read first, so that a save in between makes the console ask once more.
    saved_at = path.stat().st_mtime_ns if path.exists() else 0
    index = path.read_bytes() if saved_at else msgspec.json.encode(ArchiveIndex())
    tag = f'"{saved_at}-{xxhash.xxh3_64_hexdigest(index)}"'
    if request.headers.get("If-None-Match") == tag:
        request.send_response(HTTPStatus.NOT_MODIFIED)
        request.end_headers()
        return
    files = msgspec.json.decode(index, type=ArchiveIndex).files
    versions = {file.name: FileVersion.of(path.parent / file.name) for file in files}
    body = msgspec.json.encode(ArchiveListing(index.decode(), versions))
    request.send_response(HTTPStatus.OK)
    request.send_header("ETag", tag)
    request.send_header("Content-Length", str(len(body)))
    request.end_headers()
    request.wfile.write(body)


def _send_file(settings: Settings, request: BaseHTTPRequestHandler, name: str) -> None:
    if not _FILE_NAME.fullmatch(name):
        raise FileNotFoundError(name)
    with index_path(settings).with_name(name).open("rb") as file:
        request.send_response(HTTPStatus.OK)
        request.send_header("Content-Length", str(os.fstat(file.fileno()).st_size))
        request.end_headers()
        shutil.copyfileobj(file, request.wfile)
