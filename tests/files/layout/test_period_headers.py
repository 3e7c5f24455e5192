"""Wide tables whose headers label or only number their periods."""

from datetime import date

import pytest

from kit import day


def dates(table):
    return table.rows["date"].to_list()


@pytest.mark.parametrize(
    "spelling",
    ["Menge {:%d.%m.%Y}", "units_{:%Y-%m-%d}", "{:%d %b %Y} sold", "Sales ({:%m/%d/%y})"],
)
def test_a_label_beside_each_date(read, spelling):
    headers = ";".join(spelling.format(day(7 * n)) for n in range(4))
    assert dates(read(f"Artikel;{headers}\na;1;2;3;4\n")) == [day(7 * n) for n in range(4)]


def test_weeks_may_be_named_by_their_end_or_their_number(read):
    assert dates(read("sku,W/E 2026-03-08,W/E 2026-03-15\na,1,2\n")) == [day(0), day(7)]
    assert dates(read("sku,Qty KW 10/2026,Qty KW 11/2026\na,1,2\n")) == [day(0), day(7)]


def test_of_several_labels_the_quantitys_is_read(read, refusal):
    header = ",".join(f"{label} {day(n)}" for n in (0, 1) for label in ("Revenue", "Qty", "Price"))
    assert read(f"sku,{header}\na,9,1,9,9,2,9\n").rows["quantity"].to_list() == [1, 2]
    content = f"sku,{header.replace('Qty', 'Antal')}\na,9,1,9,9,2,9\n"
    assert "no header means date" in refusal(content)
    assert read(content, columns={"quantity": "Antal"}).rows["quantity"].to_list() == [1, 2]


def test_numbered_periods_count_from_a_start_that_somebody_states(read, refusal):
    days = [day(n) for n in range(4)]
    content = "item_id,d_1,d_2,d_3,d_4\na,5,6,7,8\n"
    assert "nothing says when day 1 is. Add --first-date" in refusal(content)
    assert dates(read(content, first_date=day(0))) == days
    assert dates(read(f"Sales per day from 2 March 2026\n{content}")) == days
    assert dates(read("sku,Start,1,2,3,4\na,2026-03-02,5,6,7,8\n")) == days
    assert dates(read("sku,KW1,KW2,KW3,KW4\na,5,6,7,8\n", first_date=day(0)))[3] == day(21)
    long = "Month,sku,qty\n3,a,1\n4,a,1\n6,a,1\n"
    assert dates(read(long, first_date=date(2026, 1, 1)))[2] == date(2026, 4, 1)


def test_numbered_weeks_are_told_from_other_numbered_columns(read):
    table = read(
        "sku,W0,W1,W2,W3,Norm 0,Norm 1,Norm 2,Norm 3\na,5,6,7,8,0,0,0,1\n", first_date=day(0)
    )
    assert table.rows["quantity"].to_list() == [5, 6, 7, 8]


def test_each_row_may_have_its_own_start(read):
    rows = read("sku,start,T1,T2,T3,T4\na,2026-03-02,1,1,1,1\nb,2026-03-09,1,1,1,1\n").rows
    assert dict(rows.group_by("sku").max().select("sku", "date").rows()) == {
        "a": day(3),
        "b": day(10),
    }
