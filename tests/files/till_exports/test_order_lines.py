"""Exports in which only an order's first line has its date, location and status."""

from datetime import date

SHOP = """Name,Financial Status,Created at,Lineitem quantity,Lineitem name,Lineitem sku,Location
#1001,paid,2026-03-02 09:15:00 +0000,2,Rye,R1,Quay
#1001,,,1,Scone,,
#1002,voided,2026-03-02 10:00:00 +0000,5,Rye,R1,Mill
#1002,,,5,Scone,,
#1003,paid,2026-03-03 11:30:00 +0000,3,Scone,,
#1003,,,4,Rye,R1,
"""
SOLD = [
    (date(2026, 3, 2), "Quay", "R1", 2),
    (date(2026, 3, 2), "Quay", "Scone", 1),
    (date(2026, 3, 3), "main", "R1", 4),
    (date(2026, 3, 3), "main", "Scone", 3),
]


def sold(table):
    return sorted(table.rows.select("date", "sale_point", "sku", "quantity").rows())


def test_later_lines_take_what_their_own_order_states(read):
    assert sold(read(SHOP)) == SOLD


def test_numbered_orders_may_be_in_any_order(read):
    header, *lines = SHOP.replace("Name,", "Commande,").splitlines()
    assert sold(read("\n".join([header, *lines[1::2], *lines[::2]]))) == SOLD


def test_a_date_that_heads_its_rows_holds_until_the_next(read):
    rows = [f"{f'2026-03-0{day}' * (sku == 'a')},{sku},{day}" for day in (2, 3, 4) for sku in "abc"]
    table = read("\n".join(["date,sku,qty", *rows]))
    assert table.rows["date"].dt.day().to_list() == table.rows["quantity"].to_list()


def test_an_order_with_no_date_at_all_is_refused(refusal):
    assert "line 6: the cell under" in refusal(SHOP.replace("2026-03-03 11:30:00 +0000", ""))


def test_sales_with_no_sale_point_are_not_given_to_the_one_above(refusal):
    rows = [f"2026-03-0{day},{shop},a,1" for day in range(2, 9) for shop in ("Quay", "")]
    assert "line 3: the cell under" in refusal("\n".join(["date,shop,sku,qty", *rows]))
