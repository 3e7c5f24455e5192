"""Supply, campaigns, overrides and launches, on real Kafka and Redis."""

import pytest
from prometheus_client import REGISTRY

from kit import day, sale
from shelfcast.history.archive import Archive
from shelfcast.history.override_scores import override_errors

pytestmark = pytest.mark.servers


def network(stack, depot, sku, days=14):
    """Three sale points that sell 10, 20 and 70 a day."""
    names = [f"{depot}-{n}" for n in range(3)]
    sale_points = [
        {"sale_point": n, "depot": depot, "region": "r", "city": f"{depot}{i % 2}"}
        for i, n in enumerate(names)
    ]
    stack.send("sale-points", *sale_points)
    stack.driver.wait()  # or the first to trade might become a model for the others
    for name, units in zip(names, (10, 20, 70), strict=True):
        stack.trade(name, range(days), **{sku: units})
    stack.driver.wait()
    return names


def each(stack, topic, names, sku, field, offset=14):
    return [stack.lines(topic, name, offset, field)[sku] for name in names]


def refusal(stack, topic):
    return stack.read("dead-letters", topic=stack.settings.prefix + topic)[-1]["error"]


def test_supply_revises_orders_and_a_manifest_that_add_up(stack):
    names = network(stack, "north", "paper")
    stack.send("supply", {"depot": "north", "sku": "paper", "period": day(14), "quantity": 61})
    a, b, c = each(stack, "orders", names, "paper", "quantity")
    assert (a + b + c, each(stack, "orders", names, "paper", "rule")) == (61, ["supply"] * 3)
    manifest = stack.latest("manifests", depot="north", period=day(14))
    assert [(line["city"], line["quantity"]) for line in manifest["lines"]] == [
        ("north0", a + c),
        ("north1", b),
    ]


def test_forecasts_add_up_to_the_depots_and_the_networks(stack):
    names = network(stack, "east", "roll") + network(stack, "west", "roll")
    means = each(stack, "forecasts", names, "roll", "mean")
    east = stack.latest("depot-forecasts", depot="east", period=day(14))["lines"][0]
    assert east["mean"] == pytest.approx(sum(means[:3]))
    assert stack.lines("forecasts", "*", 14, "mean")["roll"] == pytest.approx(sum(means))


def test_a_sale_point_that_changes_depot_takes_its_order_along(stack):
    name = network(stack, "old", "bun")[2]
    for depot in ("new", "old", "new"):
        stack.send("sale-points", {"sale_point": name, "depot": depot})
        assert stack.latest("orders", sale_point=name, period=day(14))["depot"] == depot
    totals = [stack.latest("manifests", depot=d, period=day(14))["lines"] for d in ("old", "new")]
    assert [sum(line["quantity"] for line in lines) for lines in totals] == [30, 70]
    means = [stack.latest("depot-forecasts", depot=d, period=day(14)) for d in ("old", "new")]
    assert [each["lines"][0]["mean"] for each in means] == pytest.approx([30, 70], rel=0.02)


def test_an_override_for_the_network_is_split_and_flows_to_the_orders(stack):
    names = network(stack, "south", "pie")
    override = {"id": "all", "author": "planner", "sku": "pie", "period": day(14), "quantity": 200}
    stack.send("estimates", override)
    assert stack.lines("forecasts", "*", 14, "mean")["pie"] == pytest.approx(200, abs=0.01)
    assert each(stack, "orders", names, "pie", "quantity") == pytest.approx([20, 40, 140], abs=1)
    stack.send("estimates", override | {"id": "one", "sale_point": names[2], "quantity": 50})
    assert each(stack, "orders", names, "pie", "quantity") == pytest.approx([50, 100, 50], abs=1)

    exception = stack.read("exceptions", id="override-outside-interval/all")[-1]
    assert (exception["status"], exception["stated"]) == ("open", 200)
    decided = {"id": exception["id"], "author": "master", "outcome": "corrected", "quantity": 80}
    stack.send("resolutions", decided, decided | {"id": "unheard-of"})
    assert each(stack, "orders", names, "pie", "quantity") == pytest.approx([10, 20, 50], abs=1)
    consensus = stack.latest("consensus", period=day(14))
    agreed = {line["id"]: line["agreed"] for line in consensus["lines"]}
    assert agreed[exception["id"]] == 80
    assert "no exception" in refusal(stack, "resolutions")
    stack.send("estimates", override | {"quantity": 300})
    assert "locked by the final one from master" in refusal(stack, "estimates")

    stack.trade(names[2], [14], pie=70)
    stack.driver.wait()
    stack.send("estimates", override | {"id": "late", "sale_point": names[2]})
    assert "is over" in refusal(stack, "estimates")
    assert stack.lines("forecasts", names[2], 14, "mean") == {"pie": 50}
    stack.send("resolutions", decided | {"id": "override-outside-interval/one"})
    assert "can only be accepted" in refusal(stack, "resolutions")
    stack.stop()  # which saves the archive
    reviews = Archive(stack.settings).lines("reviews").collect().lazy()
    errors = override_errors(reviews)
    stack.start()
    assert errors["planners"] == pytest.approx((0, 20 / 70))
    assert sum(errors["model"]) < 0.02
    assert override_errors(reviews, "preliminary") == errors


def test_a_launch_starts_from_its_analogue_and_bad_ones_change_nothing(stack):
    names = network(stack, "coast", "classic")
    analogue = {
        "sku": "classic",
        "scores": [5, 9, 7, 5],
        "method": "additive",
        "direction": "below",
    }
    product = {"sku": "novel", "sale_points": names, "analogues": [analogue]}
    stack.send("products", product)
    expected = pytest.approx([6.5, 13, 45.5], rel=0.08)
    assert each(stack, "forecasts", names, "novel", "mean") == expected
    assert len(stack.latest("launches", sku="novel")["scenarios"]) == 3

    stack.send("products", product | {"analogues": [analogue | {"sku": "nothing"}]})
    assert "'nothing' is no other known SKU" in refusal(stack, "products")
    stack.send(
        "products",
        {"sku": "classic-2", "replaces": "classic"},
        {"sku": "classic", "replaces": "classic-2"},
    )
    assert "cycle" in refusal(stack, "products")
    assert each(stack, "forecasts", names, "novel", "mean") == expected
    assert each(stack, "orders", names, "classic-2", "quantity") == [10, 20, 70]


def test_lost_sales_are_published_and_measured(stack):
    stack.send("products", {"sku": "tart", "family": "tarts"})
    stack.trade("short", range(14), tart=30)
    stack.send(
        "deliveries",
        {"id": "1", "sale_point": "short", "sku": "tart", "period": day(14), "quantity": 12},
    )
    stack.trade("short", [14], tart=12)
    assert stack.lines("lost-sales", "short", 14, "lost")["tart"] == pytest.approx(18, abs=2)

    def metric(name):
        return REGISTRY.get_sample_value(f"shelfcast_{name}", {"family": "tarts"})

    counts = [
        metric(f"{name}_total") for name in ("delivered_units", "returned_units", "sell_outs")
    ]
    assert counts == [12, 0, 1]
    assert metric("lost_units_total") == pytest.approx(18, abs=2)
    assert abs(metric("forecast_bias")) <= metric("forecast_wape") < 0.1


def test_an_analogue_is_known_by_sales_that_were_sent_just_before(stack):
    stack.send("sales", *(sale("busy", 0, "filler", 1, id=str(n)) for n in range(20_000)))
    stack.send("sales", sale("busy", 0, "first-seen", 1))
    stack.send("products", {"sku": "copy", "analogues": [{"sku": "first-seen", "scores": [5]}]})
    assert not [x for x in stack.read("dead-letters") if "first-seen" in x["error"]]


def test_a_new_title_starts_from_its_cluster_and_a_trial_runs_to_its_verdict(stack):
    names = network(stack, "hills", "chess")
    stack.send("products", {"sku": "chess", "content": "games"})
    stack.send("products", {"sku": "go", "content": "games", "sale_points": names[:1]})
    assert "cluster sells of games" in " ".join(stack.latest("launches", sku="go")["notes"])
    assert stack.lines("forecasts", names[0], 14, "mean")["go"] == pytest.approx(10)

    trial = {"sale_point": names[1], "sku": "go", "quantity": 6, "author": "planner"}
    trial |= {"from": day(14), "to": day(14)}
    stack.send("trials", trial)
    assert stack.lines("orders", names[1], 14, "quantity")["go"] == 6
    stack.trade(names[1], [14], chess=20, go=1)
    stack.driver.wait()
    assert stack.read("exceptions", kind="trial-ended")[-1]["status"] == "open"
    stack.send("trials", trial | {"verdict": "drop"})
    assert stack.lines("orders", names[1], 15, "quantity")["go"] == 0
    assert stack.read("exceptions", kind="trial-ended")[-1]["status"] == "accepted"
