import pytest

from files.samples import DAY


@pytest.mark.parametrize(
    "header",
    [
        "DATE, Sale Point ,SKU,Quantity",
        "Day,Store,Item,Qty",
        "Sales Date,Outlet ID,Article No.,Units (pcs)",
        "date,store_nbr,ProductCode,sales",
        "Datum,Filiale,Artikelnummer,Menge",
    ],
)
def test_the_usual_headers_are_known(read, header):
    assert read(f"{header}\n2026-03-02,a,b,3\n").rows.rows() == [(DAY, "a", "b", 3)]


def test_the_mapping_is_told(read):
    table = read("unique_id,ds,y,clerk\nb,2026-03-02,3,Ann\n")
    assert table.rows.rows() == [(DAY, "main", "b", 3)]
    assert set(table.notes) == {
        'Read "unique_id" as sku.',
        'Read "ds" as date.',
        'Read "y" as quantity.',
        'Ignored "clerk".',
    }


def test_codes_win_over_names_and_units_over_sales(read):
    table = read("Date,Product,Product ID,Sales,Qty\n2026-03-02,Rye,007,4.50,3\n")
    assert table.rows.rows() == [(DAY, "main", "007", 3)]


def test_the_column_flag_wins_over_a_known_header(read):
    content = "date,sku,quantity,Net,Temp\n2026-03-02,b,3,2,19\n"
    rows = read(content, columns={"quantity": "net", "x_heat": "Temp"}).rows
    assert rows.select("quantity", "x_heat").rows() == [(2, 19)]


@pytest.mark.parametrize(
    ("header", "columns", "message"),
    [
        ("date,sku,n,m", {}, '"sku", "n", "m". Add --column quantity=HEADER.'),
        ("date,sku,Sales (€),m", {}, "Add --column quantity=HEADER."),
        ("when,what,n,m", {}, "Add --column date=HEADER --column sku=HEADER."),
        ("date,sku,qty,units", {}, 'both "qty" and "units" could be quantity. Add --column'),
        ("date,sku,qty,qty", {}, "could be quantity. Rename one."),
        ("date,sku,qty,m", {"price": "p"}, 'line 1: --column price names "p", but the headers'),
        ("date,sku,qty,m", {"colour": "m"}, "--column colour: there is no such field."),
    ],
)
def test_unclear_headers_are_refused(refusal, header, columns, message):
    assert message in refusal(f"{header}\n2026-03-02,b,3,4\n", columns=columns)


def test_an_empty_column_of_codes_gives_way_to_the_names(read):
    rows = read("Date,Item,SKU,Items sold,Sales\n2026-03-02,Rye,,3,4.50\n").rows
    assert rows.rows() == [(DAY, "main", "Rye", 3)]


def test_the_column_flag_can_leave_a_field_out(read):
    assert (
        read(",date,sku,qty,price\n0,2026-03-02,b,1,free\n", columns={"price": ""}).rows.width == 4
    )
