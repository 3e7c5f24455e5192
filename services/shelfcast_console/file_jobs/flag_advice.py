"""Turns the library's advice on command-line flags into advice on the page's controls."""

import re

# The first that fits a piece of advice rewrites it.
_REWORDINGS = {
    r"Add --day-first or --month-first\.": "Choose the order of dates.",
    r"add --day-first": "choose the order of dates",
    r"Add --decimal .*": "Choose the decimal mark.",
    r"as --decimal says": "which was chosen",
    r"add --encoding with its code page.*": "choose its encoding.",
    r"add --encoding": "choose another encoding",
    r"--encoding (.*) is not an encoding\..*": r"\1 is not an encoding. Choose another.",
    r"Add --sheet\.": "Choose the sheet.",
    r"--sheet ": "",
    r"Add --first-date with its date\.": "Give the first date.",
    r"add --as-written": "choose to keep typing slips",
    r"add --column quantity= with no header": "choose “None” as the column for quantity",
    r"(?:add|leave prices out with) --column (\w+)=$": r"choose “None” as the column for \1.",
    r"Add --column \w+=HEADER.*": "Choose the right column.",
    r"([Nn])ame the right header with --column": r"\1ame the right column",
    r"--column (\w+) names": r"the column for \1 is",
    r"--column ": "",
    r"--from ": "the start ",
}
_CHOICE_FOR_FLAG = {
    "--day-first": "day_first",
    "--decimal": "decimal",
    "--encoding": "encoding",
    "--sheet": "sheet",
    "--first-date": "first_date",
}


def without_flags(text: str) -> str:
    for pattern, words in _REWORDINGS.items():
        text = re.sub(pattern, words, text)
    return text


def choices_advised(error: str) -> list[str]:
    """The reading choices that the error's flags stand for. A field's is `columns.FIELD`."""
    choices = [choice for flag, choice in _CHOICE_FOR_FLAG.items() if flag in error]
    fields = dict.fromkeys(re.findall(r"--column (\w+)", error))
    return choices + [f"columns.{field}" for field in fields]
