import pytest

from files.samples import BODY, CLEAN, HEADER, ROWS

ORDINARY = {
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
def test_a_file_with_rows_that_are_not_data_reads_like_a_clean_one(read, content):
    assert read(content).rows.rows() == ROWS


def test_what_was_skipped_or_assumed_is_told(read):
    assert read(f"Report\n\n{CLEAN}Total,,,10\n".encode("cp1252")).notes == [
        "Read the text as Windows-1252. If names look wrong, add --encoding.",
        "Skipped lines 1, 2: above the header.",
        "Skipped line 7: totals.",
    ]
