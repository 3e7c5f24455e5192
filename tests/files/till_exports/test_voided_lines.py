"""Lines that are marked as voided or cancelled."""

import pytest


def lines(header, sale, void, quantity=5):
    return f"date,sku,qty,{header}\n2026-03-02,a,5,{sale}\n2026-03-02,a,{quantity},{void}\n"


@pytest.mark.parametrize(
    ("header", "sale", "void"),
    [
        ("Buchungsart", "Verkauf", "STORNO"),
        ("État", "Payée", "Annulée"),
        ("Order status", "Not cancelled", "Canceled by customer"),
        ("Is void", "0", "1"),
        ("IsVoided", "", "Y"),
        ("Cancelled at", "", "2026-03-02 10:15"),
    ],
)
def test_they_are_no_sales(read, header, sale, void):
    table = read(lines(header, sale, void, 3))
    assert table.rows["quantity"].to_list() == [5]
    assert "from line 3 on. To count them, add --column voided=" in " ".join(table.notes)


def test_a_negative_line_that_voids_a_sale_takes_it_back(read):
    assert read(lines("Type", "Sale", "Void", -5)).rows["quantity"].sum() == 0


def test_the_user_may_count_them_or_name_their_column(read):
    assert read(lines("Status", "Paid", "Void"), columns={"voided": ""}).rows.height == 2
    assert read(lines("Mitätöity", "no", "yes"), columns={"voided": "Mitätöity"}).rows.height == 1


@pytest.mark.parametrize(("header", "void"), [("Comment", "void"), ("Voided qty", "2")])
def test_other_columns_void_nothing(read, header, void):
    assert read(lines(header, "", void)).rows.height == 2
