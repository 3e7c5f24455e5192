"""The job that says how a file is read and what looks odd in it, as `shelfcast check` does."""

from contextlib import suppress

from shelfcast.errors import ShelfcastError
from shelfcast.files.formats.detection import sheets_in
from shelfcast.files.history import read_cells
from shelfcast_console.file_jobs.flag_advice import choices_advised
from shelfcast_console.file_jobs.job import Job
from shelfcast_console.file_jobs.messages import FileReading, FirstRows

_ROWS_SHOWN = 5
_COLUMNS_SHOWN = 200
_CHARACTERS_SHOWN = 200


def run(job: Job) -> FileReading:
    """A file that cannot be read is a result too, with as much of it as could be made out."""
    reading = FileReading()
    try:
        reading.sheets = sheets_in(job.rewound_file())
        reading.first_rows = _first_rows(job)
        loaded = job.load_history()
        _ = loaded.history.last_with_facts  # it raises if no row has a quantity
    except ShelfcastError as error:
        reading.problem = job.for_the_page(str(error))
        reading.mend = choices_advised(str(error))
        return reading

    from shelfcast_console.file_jobs.contents import contents_of

    reading.contents = contents_of(loaded, job)
    return reading


def _first_rows(job: Job) -> FirstRows:
    table, matcher = read_cells(job.rewound_file(), job.spelling)
    headers = [header[:_CHARACTERS_SHOWN] for header in table.headers[:_COLUMNS_SHOWN]]
    claims = matcher.claims(table.headers)
    positions = {field: first for field, (first, *rivals) in claims.items() if not rivals}
    with suppress(ShelfcastError):  # it knows better, but only of a table that is beyond doubt
        positions = matcher.match(table)
    found = {field: headers[at] for field, at in positions.items() if at < len(headers)}
    rows = [
        [None if cell is None else str(cell)[:_CHARACTERS_SHOWN] for cell in row[:_COLUMNS_SHOWN]]
        for row in table.cells.head(_ROWS_SHOWN).rows()
    ]
    return FirstRows(headers=headers, rows=rows, found=found)
