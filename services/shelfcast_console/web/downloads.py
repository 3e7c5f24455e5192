"""Answers with a file for the browser to save."""

import csv
import io
import re
from collections.abc import Iterable

from fastapi import Response

from shelfcast.spreadsheets import spreadsheet_safe


def download(content: bytes, media_type: str, name: str) -> Response:
    name = re.sub(r"[^A-Za-z0-9.-]+", "_", name)
    headers = {"Content-Disposition": f'attachment; filename="{name}"'}
    return Response(content, headers=headers, media_type=media_type)


def csv_download(rows: Iterable[Iterable[object]], name: str) -> Response:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    text = io.StringIO()
    csv.writer(text).writerows(map(spreadsheet_safe, row) for row in rows)
    # Without the byte order mark, Excel takes the file for its local code page.
    return download(text.getvalue().encode("utf-8-sig"), "text/csv", name)
