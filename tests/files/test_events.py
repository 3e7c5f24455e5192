from datetime import date, datetime, timedelta, timezone

import pytest

from shelfcast.contracts.events import (
    Campaign,
    Close,
    Depot,
    Event,
    Product,
    Return,
    Sale,
    SalePoint,
)
from shelfcast.errors import ShelfcastError
from shelfcast.files import limits, read_events


def test_a_product_list(save):
    content = (
        "Range 2026\n\n"
        "Article No;Product name;Category;Price;Pack size;Stores;Discontinued;Service level\n"
        '007;Crème, large;cake;1.234,50 €;1.200;"North;South";no;95%\n'
        "NA;;;;;;;\n"
        "Total;;;1.234,50 €;1.200;;;\n\nPrinted today\n"
    )
    products, _ = read_events(save(content.encode("cp1252")), Product)
    assert products == [
        Product(
            sku="007",
            name="Crème, large",
            family="cake",
            price=1234.5,
            pack=1200,
            sale_points=["North", "South"],
            service_level=0.95,
        ),
        Product(sku="NA"),
    ]


def test_a_bare_list_of_skus(save):
    products, _ = read_events(save("sku\nrye\n\nwheat\n"), Product)
    assert products == [Product(sku="rye"), Product(sku="wheat")]


def test_a_sale_point_list(save):
    content = (
        "Store,Town,Opening days,Closed,Limits\n"
        "01,Lyon,Fri - Mon,\"['25/12/2026', '01/05/2026']\",9\n"
        "Total,Nice,Tuesday|thu,,\n"
    )
    sale_points, notes = read_events(save(content), SalePoint)
    assert sale_points == [
        SalePoint(
            sale_point="01",
            city="Lyon",
            opening_days=["fri", "sat", "sun", "mon"],
            closed=[date(2026, 12, 25), date(2026, 5, 1)],
        ),
        SalePoint(sale_point="Total", city="Nice", opening_days=["tue", "thu"]),
    ]
    assert 'Ignored "Limits".' in notes


def test_a_country_may_be_named_and_a_week_be_daily(save):
    (sale_point,), _ = read_events(
        save("Store,Country,Open days\n1,United Kingdom,Daily\n"), SalePoint
    )
    assert (sale_point.country, len(sale_point.opening_days)) == ("GB", 7)


def test_a_campaign_calendar(save):
    content = (
        "ID,SKU,Start date,End date,Stores,Promo\n"
        'a,"007, 008",03/04/2026,13/04/2026,All,2 for 1\n'
        "a,009,03/04/2026,13/04/2026,All,2 for 1\n"
        "b,007,2026-W20,2026-W21,North|South,None\n"
        "c,007,Feb 2026,Feb 2026,,\n"
    )
    campaigns, _ = read_events(save(content), Campaign)
    assert [(c.id, c.skus, c.first, c.last, c.sale_points, c.promotion) for c in campaigns] == [
        ("a", ["007", "008", "009"], date(2026, 4, 3), date(2026, 4, 13), None, "2 for 1"),
        ("b", ["007"], date(2026, 5, 11), date(2026, 5, 24), ["North", "South"], "none"),
        ("c", ["007"], date(2026, 2, 1), date(2026, 2, 28), None, None),
    ]


def test_a_calendar_may_have_a_row_for_each_sku_and_sale_point(save):
    rows = [
        f"e,{sku},{sale_point},2026-04-03,2026-04-13,9,{price}"
        for sku, price in (("a", 1), ("b", 1), ('"Rye, large;"', 2))
        for sale_point in "ns"
    ]
    content = "\n".join(["ID,SKU,Store,Start,End,Price,Promo price", *rows])
    campaigns, _ = read_events(save(content), Campaign)
    assert [(c.id, c.skus, c.sale_points, c.price) for c in campaigns] == [
        ("e", ["a", "b"], ["n", "s"], 1),
        ("e#2", ["Rye, large"], ["n", "s"], 2),
    ]


def test_dashes_and_a_margin_in_a_price_list_state_nothing(save):
    products, _ = read_events(save("ID,Family,Replaces,Stores,Margin\n7,NA,n/a,-,30%\n"), Product)
    assert products == [Product(sku="7", family="NA")]


def test_returns_take_their_own_column_and_leave_totals_out(save):
    content = "Date,Store,Item,Sold,Returned\n2026-03-02,n,a,7,3\n2026-03-02,n,Total,7,3\n"
    assert [(r.sku, r.quantity) for r in read_events(save(content), Return)[0]] == [("a", 3)]


def test_missing_ids_tell_equal_rows_apart_and_survive_a_new_spelling(save):
    def ids(content):
        return [sale.id for sale in read_events(save(content), Sale)[0]]

    first = ids("store,sku,at,qty\n" + "a,b,2026-03-13 09:00,1.5\n" * 2)
    again = ids("Qty;Item;Store;At\n2;b;a;13.03.2026 09:00\n" + "1,5;b;a;13.03.2026 09:00\n" * 2)
    assert len(set(again)) == 3
    assert again[1:] == first


def test_times_keep_their_offset_or_stay_local(save):
    content = "store,sku,at,qty\na,b,2026-03-13T09:00-05:00,1\na,b,3/13/2026 12:05 AM,1\n"
    sales, _ = read_events(save(content), Sale)
    assert [sale.at for sale in sales] == [
        datetime(2026, 3, 13, 9, tzinfo=timezone(timedelta(hours=-5))),
        datetime(2026, 3, 13, 0, 5),
    ]


def test_keywords_and_times_of_day(save):
    closes, _ = read_events(save("store,date,status\na,2026-03-13,SHUT\n"), Close)
    depots, _ = read_events(save("depot,cut-off\nmain,5:30 pm\n"), Depot)
    assert (closes[0].status, depots[0].cutoff) == ("shut", "17:30:00")


def test_the_columns_follow_the_fields_of_any_type(save):
    class Shelf(Event):
        shelf_code: str
        heights: list[float]

    shelves, _ = read_events(save("Shelf code,Heights\n01,0.5;2\n"), Shelf)
    assert shelves == [Shelf(shelf_code="01", heights=[0.5, 2])]


@pytest.mark.parametrize(
    ("kind", "content", "message"),
    [
        (Product, "name,price\nRye,2\n", "line 1: no header means sku"),
        (Product, "sku,name\n,Rye\nb,Oat\n", 'line 2: the cell under "sku" is empty.'),
        (
            Product,
            "sku,shelf_life\na,1.5\n",
            'line 2: "1.5" under "shelf_life" is not a whole number.',
        ),
        (Product, "sku,price\na,1\nb,-2\n", 'line 3: price cannot be "-2.0".'),
        (Product, "sku,price\na,1\na,2\n", 'line 3: the sku "a" is also on line 2'),
        (SalePoint, "store,timezone\na,Mars\n", "line 2: `timezone` 'Mars' is not an IANA name"),
        (SalePoint, "store,open days\na,often\n", "is not a list of weekdays."),
        (SalePoint, "store,city\n*,Lyon\n", "stands for the whole network."),
        (SalePoint, "store,closed\na,no\n", "add --column closed="),
        (Sale, "id,store,sku,at,qty\n1,n,a,46094,1\n1,n,b,46094,1\n", "also on line 2"),
        (Campaign, "sku,from,to\nAll,46094,46095\n", '"All" is not a SKU.'),
        (Campaign, "id,sku,from,to,price\ne,a,46094,46095,1\ne,a,46095,46096,2\n", "also on"),
        (Close, "store,date,status\na,2026-03-13,gone\n", "is none of "),
        (Campaign, "sku,from,to\na,03/04/2026,05/04/2026\n", "Add --day-first or --month-first."),
        (Campaign, "sku,from,to\na,2026-03-09,2026-03-02\n", "line 2: `to` (2026-03-02) is before"),
    ],
)
def test_a_faulty_list_is_refused_with_its_line(save, kind, content, message):
    with pytest.raises(ShelfcastError) as raised:
        read_events(save(content), kind)
    assert message in str(raised.value)


def test_too_many_events_are_refused(save, monkeypatch):
    monkeypatch.setattr(limits, "MAX_EVENTS", 2)
    with pytest.raises(ShelfcastError, match="has 3 rows, and the limit for events is 2"):
        read_events(save("sku\na\nb\nc\n"), Product)


def test_a_pack_may_be_a_fraction_of_its_unit(save):
    products, _ = read_events(save("sku;UoM;Pack size\na;kg;0,25\nb;;6\n"), Product)
    assert [(each.unit, repr(each.pack)) for each in products] == [("kg", "0.25"), (None, "6")]
