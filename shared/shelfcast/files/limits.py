"""Refuses a file that is too large. Each format checks here before it takes the memory."""

from shelfcast.errors import ShelfcastError

_GIB = 2**30

MAX_BYTES = 4 * _GIB
MAX_WORKBOOK_BYTES = _GIB  # once inflated; a workbook takes several times that to open
MAX_CELLS = 400_000_000
MAX_SHEET_CELLS = 50_000_000
MAX_EVENTS = 2_000_000

_CELLS_PER_GIB = 200_000_000  # under a lowered limit


def lower_to(most_bytes: int) -> None:
    """Lowers the limit on bytes for the rest of this process, and those on cells in proportion."""
    global MAX_BYTES, MAX_CELLS, MAX_SHEET_CELLS
    MAX_BYTES = min(MAX_BYTES, most_bytes)
    MAX_CELLS = min(MAX_CELLS, round(_CELLS_PER_GIB * most_bytes / _GIB))
    MAX_SHEET_CELLS = round(MAX_SHEET_CELLS * min(most_bytes / _GIB, 1))


def check_bytes(name: str, size: int, *, inflated: bool = False, workbook: bool = False) -> None:
    most = min(MAX_BYTES, MAX_WORKBOOK_BYTES) if workbook else MAX_BYTES
    if size > most:
        verb = "inflates to" if inflated else "is"
        raise ShelfcastError(
            f"{name}: the file {verb} more than {most / 2**20:,.0f} MiB, which is the limit. "
            "Add up its rows by day, or leave out columns or old rows."
        )


def check_cells(name: str, cells: int) -> None:
    if cells > MAX_CELLS:
        raise ShelfcastError(
            f"{name}: the table has {cells:,} cells, and the limit is {MAX_CELLS:,}. "
            "Add up its rows by day, or leave out columns or old rows."
        )


def check_sheet(name: str, rows: int, columns: int) -> None:
    if rows * columns > MAX_SHEET_CELLS:
        raise ShelfcastError(
            f"{name}: a sheet spans {rows:,} rows and {columns:,} columns, and the limit is "
            f"{MAX_SHEET_CELLS:,} cells. Delete stray cells outside the table, or save it as CSV."
        )


def check_events(name: str, rows: int, most: int | None = None) -> None:
    """`most` is a lower limit of the caller's own."""
    if most is not None and rows > most:
        raise ShelfcastError(
            f"{name}: the table has {rows:,} rows, and the limit is {most:,}. Send it in parts."
        )
    if rows > MAX_EVENTS:
        raise ShelfcastError(
            f"{name}: the table has {rows:,} rows, and the limit for events is {MAX_EVENTS:,}. "
            "Send it in parts, or import it as a history."
        )
