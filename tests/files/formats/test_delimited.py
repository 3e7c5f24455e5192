import pytest

from files.samples import BODY, CLEAN, HEADER, ROWS


def each_line(template):
    return "".join(template(line) + "\n" for line in CLEAN.splitlines())


ORDINARY = {
    "semicolons": CLEAN.replace(",", ";"),
    "bars": CLEAN.replace(",", "|"),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "spaces after commas": CLEAN.replace(",", ", "),
    "all quoted": each_line(lambda line: '"' + line.replace(",", '","') + '"'),
    "spaces before quotes": each_line(lambda line: '"' + line.replace(",", '", "') + '"'),
    "trailing separator": each_line(lambda line: line + ","),
    "trailing separator below the header": HEADER + BODY.replace("\n", ",\n"),
    "unnamed index": ","
    + HEADER
    + "".join(f"{i},{r}\n" for i, r in enumerate(BODY.split("\n")[:3])),
    "reversed columns": each_line(lambda line: ",".join(reversed(line.split(",")))),
    "ignored last column left off": HEADER.replace("\n", ",comment\n") + BODY,
}


@pytest.mark.parametrize("content", ORDINARY.values(), ids=ORDINARY)
def test_a_file_with_any_usual_separators_reads_like_a_clean_one(read, content):
    assert read(content).rows.rows() == ROWS


def test_inches_are_not_quotes(read):
    assert read(CLEAN.replace("007", '12" pizza')).rows["sku"][0] == '12" pizza'
