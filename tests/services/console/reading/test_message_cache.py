"""The console's copy of the published messages."""

from datetime import date

from shelfcast.contracts import parts
from shelfcast.contracts.messages import Forecast, ForecastLine, Order, OrderLine
from shelfcast_console.reading.message_cache import MessageCache

DAY = date(2026, 3, 4)


def test_a_revision_shows_only_when_whole_and_never_goes_back(monkeypatch):
    def order(revision, depot):
        lines = [OrderLine(f"sku-{i}", revision, 1, 0, 0, "policy") for i in range(20)]
        about = {"sale_point": "a", "depot": depot, "period": DAY, "final": False}
        return Order(**about, revision=revision, lines=lines)

    monkeypatch.setattr(parts, "MAX_BYTES", 800)
    cache = MessageCache()
    old = order(1, "north")
    new = order(2, "south")
    first, *rest = parts.split(new)
    for value in (*parts.split(old), *rest, *rest, b"no order"):
        cache.add("orders", value)
    assert cache.message("orders", "a", DAY, Order) == old
    for value in (first, *parts.split(old)):
        cache.add("orders", value)
    assert cache.message("orders", "a", DAY, Order) == new
    assert cache.orders_of("north", DAY) == []
    assert cache.orders_of("south", DAY) == [("a", 40, False)]


def test_a_line_is_found_whatever_the_names():
    names = ['{"sku":"a",', "a}", "ab", "a", "é\\"]
    lines = [ForecastLine(name, position, 0, 0, 0, 0, 0) for position, name in enumerate(names)]
    cache = MessageCache()
    forecast = Forecast(sale_point="*", period=DAY, model="dlm", lines=lines)
    cache.add("forecasts", *parts.split(forecast))
    assert [cache.forecast_line("*", DAY, name) for name in (*names, "b")] == [*lines, None]


def test_results_expire_as_they_do_on_the_topics(monkeypatch):
    cache = MessageCache()
    forecast = Forecast(sale_point="*", period=DAY, model="dlm", lines=[])
    monkeypatch.setattr("time.time", lambda: 0)
    cache.add("forecasts", *parts.split(forecast))
    for days, kept in ((89, forecast), (91, None)):
        monkeypatch.setattr("time.time", lambda days=days: days * 86_400)
        cache.expire()
        assert cache.message("forecasts", "*", DAY, Forecast) == kept
