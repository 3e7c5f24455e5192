"""Encodings, separators and the rows around a table."""

import gzip
from datetime import date

import pytest

HEADER = "date,sale_point,sku,quantity\n"
BODY = "2026-03-02,Café,007,12\n2026-03-03,North,NA,-2\n2026-03-13,North,B 1,\n"
CLEAN = HEADER + BODY
ROWS = [
    (date(2026, 3, 2), "Café", "007", 12),
    (date(2026, 3, 3), "North", "NA", -2),
    (date(2026, 3, 13), "North", "B 1", None),
]


def each_line(template):
    return "".join(template(line) + "\n" for line in CLEAN.splitlines())


ORDINARY = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "Windows-1252": CLEAN.encode("cp1252"),
    "gzip under a plain name": gzip.compress(CLEAN.encode()),
    "separate accents": CLEAN.replace("é", "e\u0301"),
    "no-break spaces": CLEAN.replace("B 1", "B\xa01\xa0"),
    "padding with NUL": CLEAN.replace("North", "North\0"),
    "guarded zeros": CLEAN.replace("007", '="007"'),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "mixed line ends": CLEAN.replace("\n", "\r\n", 2),
    "no last line end": CLEAN.rstrip(),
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
    "title": "Sales, by store\n\n" + CLEAN,
    "title with a stray quote": 'Sales of 12" pizzas\n' + CLEAN,
    "export details": "Store:,North\nDate:,2026-03-14\n,,,\n" + CLEAN,
    "group names above the header": "When,Where,What,\n" + CLEAN,
    "units below the header": HEADER + ",,,(pcs)\n" + BODY,
    "empty rows": HEADER + "\n" + BODY.replace("12\n", "12\n  \n,,,\n") + "\n,,,\n\n",
    "two files end to end": CLEAN.replace("12\n", "12\n\ufeff" + HEADER),
    "code fence": "```csv\n" + CLEAN + "```\n",
    "totals": CLEAN + "Total,,,10\n",
    "totals under the SKU": CLEAN + ",,Grand Total,10\n",
    "totals in every column": CLEAN + "Total,All,All,10\n",
    "unlabelled totals": CLEAN + ",,,10\n",
    "subtotals": CLEAN.replace("12\n", "12\n,Café Total,,12\n"),
    "dated subtotals": CLEAN + "2026-03-02,Café,Total,12\n2026-03-03,North,Total,-2\n",
    "statistics": CLEAN + "Total,,,10\nAverage,,,5\n\nPrinted,2026-03-14\nPage 1 of 1\n",
    "totals both ways": CLEAN
    + "2026-03-14,All stores,a,10\n2026-03-14,Café,Total,10\n2026-03-14,All stores,Total,10\n",
    "totals and a footer": CLEAN + "Summe,,,10\n\nPrinted on 14 March\n",
}


@pytest.mark.parametrize("content", ORDINARY.values(), ids=ORDINARY)
def test_an_ordinary_file_reads_like_a_clean_one(read, content):
    assert read(content).rows.rows() == ROWS


def test_a_clean_file_needs_no_notes(read):
    table = read(CLEAN)
    assert (table.rows.rows(), table.notes) == (ROWS, [])


def test_what_was_skipped_or_assumed_is_told(read):
    assert read(f"Report\n\n{CLEAN}Total,,,10\n".encode("cp1252")).notes == [
        "Read the text as Windows-1252. If names look wrong, add --encoding.",
        "Skipped lines 1, 2: above the header.",
        "Skipped line 7: totals.",
    ]


def test_a_sale_point_that_is_called_total_is_kept(read):
    table = read(CLEAN + "2026-03-14,Total,007,5\n")
    assert table.rows.row(-1) == (date(2026, 3, 14), "Total", "007", 5)


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Москва", "cp1251"),
        ("Łódź", "cp1250"),
        ("北京", "gbk"),
        ("東京", "cp932"),
        ("서울", "cp949"),
    ],
)
def test_another_code_page_must_be_named(read, refusal, name, encoding):
    content = CLEAN.replace("Café", name).encode(encoding)
    assert refusal(content).startswith("sales.csv, line 2: the text is not UTF-8")
    assert read(content, encoding=encoding).rows["sale_point"][0] == name


def test_inches_are_not_quotes(read):
    assert read(CLEAN.replace("007", '12" pizza')).rows["sku"][0] == '12" pizza'


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "sales.csv: the file is empty."),
        (HEADER + "\n", "sales.csv: there are no rows below the header."),
        (CLEAN + "2026-03-14,North,00", "line 5: the row has 3 of the header's 4 cells."),
        (CLEAN + "2026-03-14,North,007,1,5\n", "line 5: the row has 5 cells"),
        (CLEAN + '2026-03-14,"North,007,1\n' + BODY, "line 5: a quoted cell does not end"),
        (CLEAN + '\n2026-03-14,"Two\nlines",007,1\n2026-03-14,N,007,x\n', 'line 8: "x" under'),
        (CLEAN + ",North,007,1\n", 'line 5: the cell under "date" is empty.'),
        (CLEAN + "2026-03-14,,007,1\n", 'line 5: the cell under "sale_point" is empty.'),
        (CLEAN + "2026-03-14,North,,1\n", 'line 5: the cell under "sku" is empty.'),
        (CLEAN + "2026-03-14,*,007,1\n", 'line 5: "*" under "sale_point" stands for the whole'),
        (CLEAN.replace("007", "x" * 201), "is longer than 200 characters."),
        (CLEAN.replace("007", "4.00638E+12"), "is a code that a spreadsheet has rounded."),
        (CLEAN.encode() + b"2026-03-14,Caf\xe9,007,1\n", "line 5: the text is not UTF-8"),
        (gzip.compress(CLEAN.encode())[:-9], "the gzip file is damaged or cut short."),
        (bytes(range(256)), "this is not a CSV, Excel or Parquet file."),
    ],
    ids=lambda value: value[-40:] if isinstance(value, str) else "bytes",
)
def test_a_broken_file_is_refused_with_its_line_and_cause(refusal, content, message):
    assert message in refusal(content)


def test_an_unknown_encoding_is_refused(refusal):
    assert "--encoding klingon is not an encoding" in refusal(CLEAN, encoding="klingon")
