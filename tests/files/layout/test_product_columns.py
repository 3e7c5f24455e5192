"""Tables with their dates down the side, and a column for each product."""

from kit import day


def table_of(header, cells, days=21):
    return "\n".join([header, *(f"{day(n):%d.%m.%Y};{cells(n)}" for n in range(days))])


def test_calendar_columns_are_no_products_in_any_language(read):
    content = table_of(
        "Datum;Jahr;Viikko;Wochentag;Feiertag;Temperatur (C);Sunday Times;Easter bun;Summe",
        lambda n: f"2026;{day(n):%V};{day(n):%A};0;{n},5;{n % 5},5;{n % 3};{n % 5 + n % 3},5",
    )
    rows = read(content).rows
    assert set(rows["sku"]) == {"Sunday Times", "Easter bun"}
    assert rows.row(3) == (day(3), "main", "Sunday Times", 3.5)


def test_sale_points_and_drivers_hold_for_every_product(read):
    rows = read("date,shop,x_rain,a,b\n2026-03-02,N,1,4,5\n2026-03-02,S,0,6,\n").rows
    assert rows.select("sale_point", "sku", "quantity", "x_rain").rows() == [
        *(("N", "a", 4, 1), ("S", "a", 6, 0), ("N", "b", 5, 1), ("S", "b", None, 0))
    ]


def test_a_long_table_with_unknown_headers_is_not_taken_for_one(refusal):
    content = "date,Vara,Antal\n2026-03-02,7,4\n2026-03-02,8,5\n2026-03-03,7,4\n2026-03-03,8,1\n"
    assert "no header means sku" in refusal(content)


def test_a_faulty_cell_names_its_line(refusal):
    content = table_of("Datum;a;b", lambda n: f"{n};{'x' if n == 17 else 2}")
    assert 'line 19: "x" is not a number' in refusal(content)
