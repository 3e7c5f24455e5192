"""A catalogue seller's own file: a year and a campaign for the date, and plain column names."""

from datetime import date

import polars as pl
import pytest

from shelfcast.contracts.periods import Calendar
from shelfcast.errors import ShelfcastError
from shelfcast.files import read_history

# An 18th of a year is 20.28 days. So campaign 4 starts 60 days into it, and campaign 18 after 344.
STARTS = [date(2002, 12, 11), date(2003, 1, 1), date(2003, 3, 2)]


def numbered(*campaigns):
    return "\n".join(["campaign,sku,qty", *(f"{campaign},a,1" for campaign in campaigns)])


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("year,campaign", "2002,18|2003,1|2003,4"),
        ("Campaña,Año", "18,2002|01,2003|04,2003"),
        ("Year,Campaign No.", "2002,C18|2003,C01|2003,Campaign 4"),
        ("año,Nº de catálogo", "2002,18|2003,1|2003,4"),
        ("campaign", "2002/18|2003/01|2003/04"),
        ("Campaña", "2002-C18|2003-C01|2003-C04"),
        ("year_campaign", "200218|200301|200304"),
        ("cycle", "C18 2002|1/2003|04-2003"),
    ],
)
def test_each_spelling_of_a_campaign_gives_its_part_of_the_year(read, header, cells):
    table = read("\n".join([f"{header},sku,qty", *(f"{each},a,1" for each in cells.split("|"))]))
    assert table.rows["date"].to_list() == STARTS
    assert table.campaigns.per_year == 18
    assert not any(note.startswith("Ignored") for note in table.notes)


def test_a_frame_of_numbers_and_a_column_for_each_product_are_read_too():
    frame = pl.DataFrame(
        {"year": [2002.0, 2003, 2003], "campaign": [18, 1, 4], "soap": [5, 6, 7], "talc": [1, 2, 3]}
    )
    assert read_history(frame).rows.filter(sku="talc")["date"].to_list() == STARTS


def test_the_papers_spanish_columns_need_no_flag(read):
    table = read(
        "Año;Campaña;Código del Artículo;Categoría;Demanda;Precio Base;Precio Oferta;Costo;"
        "Promoción;Publicidad;Representantes en Campaña;Tasa de Inflación\n"
        "2003;1;63663;Desodorante;10.067;1.390,00;;600,50;Ninguna oferta;Spread;93.000;1,59\n"
        "2003;2;63663;Desodorante;;1.390,00;990,00;600,50;Paquete;Una página;94.000;1,62\n"
    )
    assert table.rows.drop("date", "sale_point").to_dict(as_series=False) == {
        "sku": ["63663", "63663"],
        "family": ["Desodorante", "Desodorante"],
        "quantity": [10_067, None],
        "full_price": [1390, 1390],
        "price": [1390, 990],
        "cost": [600.5, 600.5],
        "promotion": ["none", "Paquete"],
        "exposure": ["Spread", "Una página"],
        "x_representatives": [93_000, 94_000],
        "x_inflation": [1.59, 1.62],
    }


def test_the_file_says_how_many_campaigns_a_year_has(read):
    assert read(numbered("2002/12", "2002/13", "2003/01")).campaigns.per_year == 13
    within_a_year = read(numbered("2002/12", "2002/13"))
    assert within_a_year.campaigns.per_year == 18
    assert "SHELFCAST_CAMPAIGNS_PER_YEAR" in within_a_year.notes[0]


def test_years_with_different_numbers_of_campaigns_leave_no_gap(read):
    table = read(numbered("2002/19", "2003/01", "2003/18", "2004/01", "2004/18"))
    periods = [table.campaigns.period(day) for day in table.rows["date"]]
    assert [period - periods[0] for period in periods] == [0, 1, 18, 19, 36]
    assert table.campaigns.year_and_number(periods[-1] + 1) == (2005, 1)


def test_listed_starts_date_the_campaigns_and_the_first_may_start_in_december(save):
    listed = Calendar("campaign", 0, (date(2002, 12, 27), date(2003, 1, 17), date(2003, 1, 31)))
    rows = read_history(save(numbered("2003/01", "2003/03")), campaigns=listed).rows
    assert rows["date"].to_list() == [date(2002, 12, 27), date(2003, 1, 31)]


def test_a_campaign_that_the_stated_calendar_lacks_is_refused(save):
    thirteen = Calendar("campaign", campaigns_per_year=13)
    with pytest.raises(ShelfcastError, match=r"line 3: there is no campaign 14 in 2003.* gives 13"):
        read_history(save(numbered("2003/13", "2003/14")), campaigns=thirteen)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (numbered(1, 2), 'line 2: "1" under "campaign" has no year. Add a column `year`'),
        (numbered("2003/01", "spring"), 'line 3: "spring" under "campaign" is not a campaign.'),
        (numbered("2003/01", "2003/00"), 'line 3: "2003/00" under "campaign" is not a campaign'),
        (numbered("2003/01", "", "2003/02"), 'line 3: the cell under "campaign" is empty.'),
        (numbered("2003/13", "2003/41", "2004/01"), "line 3: campaign 41 of 2003 is far above"),
        ("year,campaign,sku,qty\n2003,1,a,1\n203,2,a,1", 'line 3: "203" under "year" has no year'),
        ("year,campaign,sku,qty\n2003,1,a,1\n,2,a,1", 'line 3: the cell under "year" is empty.'),
        ("campaign,sku,qty,reps\n200301,a,1,-5", 'line 2: "-5" under "reps" is negative'),
    ],
)
def test_a_refusal_names_the_line_and_the_cause(refusal, content, message):
    assert message in refusal(content)


def test_dates_under_the_header_campaign_stay_dates(read):
    table = read(numbered("2026-01-05", "2026-01-26"))
    assert table.rows["date"].to_list() == [date(2026, 1, 5), date(2026, 1, 26)]
    assert table.campaigns is None


def test_a_till_exports_campaign_and_cost_are_left_out_unless_asked_for(read):
    export = "date,sku,qty,campaign,cost\n2026-03-02,a,4,Easter,8"
    assert read(export).notes[-1] == 'Ignored "campaign", "cost".'
    assert read(export, columns={"cost": "cost"}).rows["cost"].to_list() == [8]
    assert read("sku,campaign,Qty 2026-03-02,Qty 2026-03-03\na,Easter,1,2").rows.height == 2


@pytest.mark.parametrize(
    ("columns", "first", "second", "drivers"),
    [
        ("representatives", "900", "950", {"x_representatives": [900, 950]}),
        ("representatives", "Ana", "Luz", {}),
        ("representatives,x_representatives", "1,7", "2,8", {"x_representatives": [7, 8]}),
        ("inflation", "100", "99.5", {"x_inflation": [100, 99.5]}),
        ("inflation", "2.4", "1.8", {"x_inflation_rate": [2.4, 1.8]}),
        ("inflation", "0", "1.8", {"x_inflation_rate": [0, 1.8]}),
        ("inflation (%)", "1.8", "2.4", {"x_inflation_rate": [1.8, 2.4]}),
    ],
)
def test_representatives_and_a_price_index_need_no_prefix(read, columns, first, second, drivers):
    rows = read(f"date,sku,qty,{columns}\n2026-01-05,a,1,{first}\n2026-01-26,a,1,{second}").rows
    assert rows.select("^x_.*$").to_dict(as_series=False) == drivers


def test_one_mistyped_year_does_not_turn_a_price_index_into_rates(read):
    rows = [f"{2002 + n // 18},{n % 18 + 1},a,1,{100 + n}" for n in range(36)]
    table = read("\n".join(["year,campaign,sku,qty,inflation", *rows, "2012,2,a,1,101"]))
    assert "x_inflation" in table.rows
