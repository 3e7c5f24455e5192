"""What the open day's sales, or the lack of them, are made of."""

import pytest

from shelfcast.runtime import metrics

pytestmark = pytest.mark.servers


def test_a_busy_morning_is_a_nowcast_and_a_warning_of_when_the_bread_runs_out(chain):
    chain = chain()
    chain.load(chain.rows({"a": 100}))
    about = {"id": "van", "sale_point": "a", "sku": "bread", "period": chain.day(0)}
    chain.stack.send("deliveries", about | {"quantity": 110})
    chain.sell("a", 80, last_hour=13)  # 50 are usual
    chain.at("13:00")
    nowcast = chain.latest("nowcasts", 0)
    (line,) = nowcast["lines"]
    assert (nowcast["as_of"], line["sold"]) == ("2026-03-10T13:00:00Z", 80)
    assert 130 < line["mean"] < 160
    assert 110 < line["q10"] < line["q50"] < line["q90"]
    assert line["sell_out_chance"] > 0.95
    assert "T15:15" < line["sell_out_at"][10:] < "T16:40"
    (warning,) = chain.exceptions("early-sell-out")
    assert warning["units"] == pytest.approx(line["mean"] - 110, abs=1)
    assert chain.bread("forecasts", "a", 0, "mean") == pytest.approx(100, abs=8)

    chain.sell("a", 1, 13, 13.05)
    chain.at("13:04")
    assert chain.latest("nowcasts", 0) == nowcast
    chain.at("13:05")
    assert chain.bread("nowcasts", "a", 0, "sold") == 81


def test_a_shop_that_bakes_again_has_its_bread_on_sale_again(chain):
    chain = chain()
    chain.load(chain.rows({"a": 100}))
    chain.sell("a", 33, last_hour=11)
    last = {"id": "last", "sale_point": "a", "sku": "bread", "quantity": 1, "sold_out": True}
    chain.stack.send("sales", last | {"at": f"{chain.day(0)}T11:00:00"})
    chain.at("12:00")
    assert chain.bread("nowcasts", "a", 0, "sell_out_chance") == 1
    chain.sell("a", 56, first_hour=12)
    chain.at("19:00")
    assert chain.bread("nowcasts", "a", 0, "sell_out_chance") < 0.5
    chain.close("a")
    assert "last_minute" not in chain.latest("observations", 0)["lines"][0]
    assert chain.bread("lost-sales", "a", 0, "lost") > 5


def test_without_times_in_its_history_a_day_is_known_to_reach_its_sales(chain):
    chain = chain(cutoff="14:00", cutoff_days=1)
    chain.load(chain.rows({"a": 109}, timed=False))
    before = chain.bread("orders", "a", 1)
    chain.sell("a", 132, last_hour=13.9)
    chain.at("13:55")
    assert chain.bread("nowcasts", "a", 0, "q10") >= 132
    assert chain.bread("orders", "a", 1) > before


def test_a_silent_till_is_an_exception_within_the_hour_and_teaches_nothing(chain):
    chain = chain()
    chain.load(chain.rows({"a": 240, "b": 240}))
    metrics.SILENT_TILL.set(0)
    chain.sell("a", 80, last_hour=11)
    chain.sell("b", 96, last_hour=11.8)
    chain.at("11:15")
    assert not chain.exceptions("silent-till")
    chain.at("11:50")
    (silent,) = chain.exceptions("silent-till")
    assert silent["cause"].startswith("its till has sent no sale since 10:58, and by 11:50")
    assert metrics.SILENT_TILL.collect()[0].samples[0].value > 0
    assert chain.bread("nowcasts", "a", 0, "mean") == pytest.approx(240, rel=0.1)

    chain.sell("b", 144, first_hour=11.8)
    chain.at("23:00")
    chain.at("02:05", 1)
    assert chain.bread("observations", "a", 0, "sold") == 80
    assert chain.bread("forecasts", "a", 1, "mean") == pytest.approx(240, rel=0.1)
    assert [each["sale_point"] for each in chain.exceptions("silent-till")] == ["a"]


def test_a_till_that_catches_up_resolves_its_exception(chain):
    chain = chain()
    chain.load(chain.rows({"a": 240}))
    chain.at("11:00")
    assert [each["status"] for each in chain.exceptions("silent-till")] == ["open"]
    chain.sell("a", 80, last_hour=11)
    chain.at("11:01")
    assert [each["status"] for each in chain.exceptions("silent-till")] == ["corrected"]
    assert chain.bread("nowcasts", "a", 0, "sold") == 80


def test_a_close_that_comes_too_early_is_doubted(chain):
    chain = chain()
    chain.load(chain.rows({"early": 100, "tomorrow": 100}, timed=False))
    chain.sell("early", 40, last_hour=11)
    chain.sell("tomorrow", 40, last_hour=11)
    chain.at("11:00")
    chain.close("early")
    chain.close("tomorrow", 1)
    early, tomorrow = sorted(chain.exceptions("doubtful-close"), key=lambda each: each["id"])
    assert early["cause"].startswith("it closed at 11:00 with 40 units sold")
    assert chain.bread("forecasts", "early", 1, "mean") == pytest.approx(100, rel=0.1)
    assert "before the period had begun" in tomorrow["cause"]
    assert chain.latest("observations", 0, sale_point="tomorrow") is None


def test_slips_in_the_open_day_are_reported_and_can_be_taken_back(chain):
    chain = chain(cutoff="14:00", cutoff_days=1)
    chain.load(chain.rows({"a": 100}))
    usual = chain.bread("orders", "a", 1)
    chain.sell("a", 25, last_hour=10)
    slip = {"id": "x", "sale_point": "a", "sku": "bread", "at": f"{chain.day(0)}T09:30:00"}
    chain.stack.send("sales", slip | {"quantity": 4006}, slip | {"quantity": 2})
    chain.at("10:00")
    assert [each["stated"] for each in chain.exceptions("absurd-quantity")] == [4031]
    (repeat,) = chain.exceptions("conflicting-repeat")
    assert repeat["cause"].startswith("a sale of 2 bread at 09:30 does not count")
    assert chain.bread("orders", "a", 1) == pytest.approx(usual, rel=0.1)

    chain.stack.send("sales", slip | {"quantity": 0, "cancelled": True})
    chain.at("10:05")
    assert chain.bread("nowcasts", "a", 0, "sold") == 25


@pytest.mark.parametrize("timed", [False, True])
def test_a_corrected_file_replaces_what_an_earlier_import_said(chain, timed):
    chain = chain()
    rows = list(chain.rows({"a": 20, "b": 20}, days=10, timed=timed))
    cake = {"date": rows[0]["date"], "sale_point": "a", "sku": "ckae", "quantity": 3}
    assert chain.load([*rows, cake]).rows == {"new": 21}
    sent = chain.stack.kafka.end_offsets(["sales"])
    assert chain.load([*rows, cake]).rows == {"unchanged": 21}
    assert chain.stack.kafka.end_offsets(["sales"]) == sent
    before = chain.bread("orders", "b", 0)

    yesterday = [row for row in rows if str(row["date"]).startswith(str(chain.day(-1)))]
    wrong = [row for row in yesterday if row["sale_point"] == "b"]
    corrected = [row for row in rows if row not in wrong] + [wrong[0] | {"quantity": 60}]
    counts = chain.load([*corrected, cake | {"sku": "cake"}])
    assert (counts.rows, counts.absent) == ({"new": 1, "changed": 1, "unchanged": 19}, 1)
    assert chain.bread("observations", "b", -1, "sold") == 60
    assert chain.bread("orders", "b", 0) > before
    first_day = chain.latest("observations", -10, sale_point="a")
    assert [line["sku"] for line in first_day["lines"]] == ["bread", "cake"]

    counts = chain.load(wrong)  # a file of a few rows takes nothing else back
    assert counts.rows == {"changed": 1}
    assert chain.bread("observations", "b", -1, "sold") == sum(row["quantity"] for row in wrong)
    assert not chain.exceptions("conflicting-repeat")
