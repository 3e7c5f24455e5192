"""Makes text safe to put into a file that a spreadsheet will open."""

_FORMULA_SIGNS = tuple("=+-@\t\r")


def spreadsheet_safe(cell: object) -> object:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_SIGNS) else cell


def without_apostrophe(text: str) -> str:
    """Undoes `spreadsheet_safe`."""
    return text[1:] if text.startswith("'") and text[1:].startswith(_FORMULA_SIGNS) else text
