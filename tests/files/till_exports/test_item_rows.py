"""Tables with a row for each item sold."""

import pytest


def receipts(header, extra):
    lines = [
        f"2026-03-{day:02};{sku};{extra(day, number, sku)}"
        for day in range(2, 9)
        for number, sku in enumerate(["Brezel", "Brezel", "Semmel", "Brezel"])
    ]
    return "\n".join([f"Datum;Artikel;{header}", *lines])


@pytest.mark.parametrize(
    ("header", "extra"),
    [
        ("Bon", lambda day, number, sku: number + 1),
        ("Vorgang", lambda day, number, sku: 100 * day + number // 2),
        ("Betrag", lambda day, number, sku: "1,20" if sku == "Brezel" else "0,45"),
        ("Zahlart", lambda day, number, sku: "bar"),
    ],
)
def test_each_row_counts_as_one(read, header, extra):
    table = read(receipts(header, extra))
    assert dict(table.rows.group_by("sku").agg(quantity="quantity").rows()) == {
        "Brezel": [1] * 21,
        "Semmel": [1] * 7,
    }
    assert "each row counts as one" in " ".join(table.notes)


@pytest.mark.parametrize(
    "extra", [lambda day, number, sku: 1 + (day == 5), lambda day, number, sku: 2.5 * (1 + number)]
)
def test_a_column_that_could_be_the_quantity_is_asked_about(read, refusal, extra):
    content = receipts("Antal", extra)
    assert '"Antal" could hold it. If each row is one item sold, add --column' in refusal(content)
    assert read(content, columns={"quantity": ""}).rows["quantity"].sum() == 28


def test_one_row_a_day_is_not_taken_for_one_item(refusal):
    assert "no header means quantity" in refusal("date,sku\n2026-03-02,a\n2026-03-03,a\n")
