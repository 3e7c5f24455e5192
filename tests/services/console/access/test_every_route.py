"""Who may use each route: every role, inside its scope and outside it.

A new route needs one line in `ROUTES`. No request here may change anything, so one that would is
given a bad body, and is expected to get as far as the 422.
"""

import json
from string import Template
from typing import NamedTuple

import pytest
from starlette.routing import compile_path

from shelfcast.contracts import topics
from shelfcast_console.accounts import passwords
from shelfcast_console.accounts.users import Role, Scope, User
from shelfcast_console.api import ROUTE_GROUPS

pytestmark = pytest.mark.servers

MASTERS = {"master"}
PLANNERS = {"planner", *MASTERS}
READERS = {"viewer", *PLANNERS}
TILL, SHOP, DEPOT, PARTNER = {"till"}, {"shop"}, {"depot"}, {"partner"}
USERS = READERS | TILL | SHOP | DEPOT | PARTNER
ANYBODY = {*USERS, "nobody"}

INSIDE = {"sale_point": "shop-000", "depot": "north"}
OUTSIDE = {"sale_point": "shop-001", "depot": "south"}
NETWORK = {"sale_point": "*", "depot": "*"}


class Route(NamedTuple):
    """A request, the roles that may make it, and the status that they get.

    The request is a method, a path and perhaps a body. It may hold $day, $sale_point and $depot.
    Where it has one of the last two, a role with a scope must get 403 outside that scope.
    """

    request: str
    roles: set[str]
    status: int = 200


def sending(topic, roles, **event):
    """The event, if one is given, is good. The 7 after it has the request refused as bad input."""
    return Route(f"POST /api/events/{topic} {json.dumps([event, 7])}", roles, 422)


ROUND = "depot=$depot&period=$day"
AT_SHOP = {"sale_point": "$sale_point", "sku": "x", "period": "$day", "quantity": 1}
AT_DEPOT = {"depot": "$depot", "sku": "x", "period": "$day", "quantity": 1}
SENDERS_OF_FACTS = PLANNERS | TILL | SHOP | DEPOT

ROUTES = [
    sending("sales", SENDERS_OF_FACTS, id="1", at="${day}T10:00:00", **AT_SHOP),
    sending("deliveries", SENDERS_OF_FACTS, id="1", **AT_SHOP),
    sending("returns", SENDERS_OF_FACTS, id="1", **AT_SHOP),
    sending("stock", SENDERS_OF_FACTS, **AT_SHOP),
    sending("closes", SENDERS_OF_FACTS, **AT_SHOP),
    sending("supply", PLANNERS | DEPOT, **AT_DEPOT),
    sending("depot-stock", PLANNERS | DEPOT, **AT_DEPOT),
    sending("estimates", PLANNERS | PARTNER, id="walk", kind="partner", **AT_SHOP),
    sending("products", PLANNERS),
    sending("sale-points", PLANNERS),
    sending("depots", PLANNERS),
    sending("campaigns", PLANNERS),
    sending("drivers", PLANNERS),
    sending("trials", PLANNERS),
    sending("order-changes", PLANNERS),
    sending("approvals", PLANNERS),
    sending("resolutions", PLANNERS),
    sending("refits", PLANNERS),
    sending("standards", MASTERS),
    sending("promotions", MASTERS),
    Route("POST /api/undo {}", PLANNERS, 422),
    Route("GET /api/forecasts?sale_point=$sale_point", READERS | SHOP | DEPOT | PARTNER),
    Route("GET /api/orders?sale_point=$sale_point", READERS | SHOP | DEPOT),
    Route("GET /api/nowcasts?sale_point=$sale_point", READERS | SHOP | DEPOT, 404),
    Route("GET /api/manifests?depot=$depot", READERS | DEPOT),
    Route("GET /api/today", READERS),
    Route("GET /api/unreported", READERS),
    Route("GET /api/trading", READERS),
    Route("GET /api/exceptions", READERS),
    Route("GET /api/dead-letters", READERS),
    Route("GET /api/products", READERS),
    Route("GET /api/sale-points", READERS | SHOP | DEPOT | PARTNER),
    Route("GET /api/product?sku=bread-000&sale_point=$sale_point", READERS),
    Route('POST /api/what-if {"sku": "bread-000", "sale_point": "$sale_point"}', READERS),
    Route("GET /api/desk", READERS | DEPOT),
    Route("GET /api/desk?depot=$depot", READERS | DEPOT),
    Route(f"GET /api/desk/lines?{ROUND}", READERS | DEPOT),
    Route("GET /api/desk/outcomes?depot=$depot", READERS),
    Route("GET /api/depots", READERS | DEPOT),
    Route(f"GET /api/depot?{ROUND}", READERS | DEPOT),
    Route(f"GET /api/depot/manifest?{ROUND}", READERS | DEPOT),
    Route(f"GET /api/depot/orders?{ROUND}", READERS | DEPOT),
    Route("GET /api/depot/order?sale_point=$sale_point&period=$day", READERS | DEPOT),
    Route("GET /api/planned-orders?depot=$depot&sale_point=$sale_point", READERS | DEPOT),
    Route(f"GET /api/depot/picking?{ROUND}", READERS | DEPOT),
    Route(f"GET /api/depot/picking.csv?{ROUND}", READERS | DEPOT),
    Route(f"GET /api/depot/picking.xlsx?{ROUND}", READERS | DEPOT),
    Route("GET /api/week?depot=$depot", READERS | DEPOT),
    Route("GET /api/week.csv?depot=$depot", READERS | DEPOT),
    Route("GET /api/week.xlsx?depot=$depot", READERS | DEPOT),
    Route("GET /api/purchases?depot=$depot", READERS | DEPOT),
    Route("GET /api/purchases.csv?depot=$depot", READERS | DEPOT),
    Route("GET /api/receivers", READERS | DEPOT),
    Route("GET /api/receivers?depot=$depot", READERS | DEPOT),
    Route("GET /api/receivers/parked", READERS | DEPOT),
    Route("POST /api/receivers/resend {}", PLANNERS | DEPOT, 422),
    Route("POST /api/receivers/dismiss {}", PLANNERS, 422),
    Route("GET /api/shop?sale_point=$sale_point", READERS | SHOP),
    Route("GET /api/shop/delivery?sale_point=$sale_point", READERS | SHOP),
    Route("GET /api/shop/entries?sale_point=$sale_point", READERS | SHOP),
    Route("GET /api/shop/entry?sale_point=$sale_point&sku=x&period=$day", READERS | SHOP),
    Route("GET /api/consensus?sku=bread-000&sale_point=$sale_point", READERS | PARTNER),
    Route("GET /api/consensus/figures", READERS | PARTNER),
    Route("GET /api/consensus/products?sale_point=$sale_point", READERS | PARTNER),
    Route("GET /api/launches", READERS),
    Route("POST /api/launches/analogues {}", READERS, 422),
    Route("POST /api/launches/preview {}", READERS, 422),
    Route("GET /api/code-changes", READERS),
    Route("GET /api/master-data?sku=bread-000", READERS),
    Route("GET /api/clusters?count=0", READERS, 422),
    Route("GET /api/recommendations?action=none", READERS, 422),
    Route("GET /api/trials", READERS),
    Route("GET /api/trial-dates?sale_point=$sale_point", READERS),
    Route("GET /api/models", READERS),
    Route("GET /api/models/regression", READERS, 422),
    Route("GET /api/rules", READERS),
    Route("GET /api/master-data/products", READERS),
    Route("GET /api/master-data/products/fields", READERS),
    Route("GET /api/master-data/products/record?id=bread-000", READERS),
    Route("GET /api/master-data/products/table.csv", READERS),
    Route("GET /api/master-data/products/table.xlsx", READERS),
    Route("POST /api/master-data/products/add {}", PLANNERS, 422),
    Route("POST /api/master-data/products/edit {}", PLANNERS, 422),
    Route("POST /api/master-data/products/preview", PLANNERS, 422),
    Route("POST /api/master-data/products/upload", PLANNERS, 422),
    Route("GET /api/uploads", PLANNERS),
    Route("POST /api/uploads?name=empty.csv", PLANNERS, 422),
    Route("GET /api/upload?id=none", PLANNERS, 404),
    Route("DELETE /api/upload?id=none", PLANNERS, 404),
    Route("POST /api/upload/reading?id=none {}", PLANNERS, 404),
    Route("POST /api/upload/import?id=none", PLANNERS, 404),
    Route("POST /api/upload/backtest?id=none {}", PLANNERS, 404),
    Route("POST /api/upload/stop?id=none", PLANNERS, 404),
    Route("GET /api/pulse", READERS | SHOP | DEPOT | PARTNER),
    Route("GET /api/session", USERS),
    Route("POST /api/session {}", ANYBODY, 422),
    Route("DELETE /api/session", ANYBODY, 204),
    Route("POST /api/password {}", USERS, 422),
    Route("GET /api/users", MASTERS),
    Route("POST /api/users {}", MASTERS, 422),
    Route("POST /api/users/somebody {}", MASTERS, 422),
    Route("DELETE /api/users/somebody?revision=1", MASTERS, 404),
    Route("POST /api/keys {}", MASTERS, 422),
    Route("POST /api/keys/somebody {}", MASTERS, 422),
    Route("GET /api/changes", PLANNERS),
]


def method_and_path(route):
    method, address, *_ = route.request.split(" ", 2)
    return method, address.partition("?")[0]


@pytest.fixture(scope="module")
def callers(world, start):
    """A client for each role, and for nobody. Those with a scope have `INSIDE`."""
    key, key_hash = passwords.new_key()
    scopes = {role: Scope(frozenset([INSIDE["sale_point"]])) for role in TILL | SHOP | PARTNER}
    scopes["depot"] = Scope(depots=frozenset([INSIDE["depot"]]))
    users = tuple(User(str(role), role, key_hash, scopes.get(role)) for role in Role)
    new_client = start(world.stack.settings, users=users)
    return {"nobody": new_client()} | {user.name: new_client((user.name, key)) for user in users}


@pytest.fixture(scope="module")
def strangers(world):
    """By role with a scope, the names that no answer to it may hold."""
    names = world.network.sale_points
    of_a_shop = {*names, OUTSIDE["depot"]} - {INSIDE["sale_point"]}
    return dict.fromkeys(TILL | SHOP | PARTNER, of_a_shop) | {"depot": of_a_shop - {*names[::2]}}


def test_the_table_has_every_role_route_and_input_topic():
    listed = [method_and_path(route) for route in ROUTES]
    missing = [
        f"{each.method.upper()} {each.path}"
        for group in ROUTE_GROUPS
        for each in group.operations
        if not any(
            method == each.method.upper() and compile_path(each.path)[0].match(path)
            for method, path in listed
        )
    ]
    missing += [topic for topic in topics.INPUTS if ("POST", f"/api/events/{topic}") not in listed]
    assert missing == []
    assert set(Role) == USERS


@pytest.mark.parametrize("route", ROUTES, ids=lambda route: " ".join(method_and_path(route)))
def test_a_route_serves_its_roles_within_their_scope_and_nobody_else(
    world, callers, strangers, route
):
    def ask(role, places):
        request = Template(route.request).substitute(places, day=world.day())
        method, address, *body = request.split(" ", 2)
        return callers[role].request(method, address, content="".join(body))

    answers = {role: ask(role, INSIDE) for role in callers}
    expected = dict.fromkeys(USERS, 403) | {"nobody": 401}
    expected |= dict.fromkeys(route.roles, route.status)
    assert {role: answer.status_code for role, answer in answers.items()} == expected

    names_a_place = Template(route.request).get_identifiers() & INSIDE.keys()
    for role in route.roles & strangers.keys():
        assert [name for name in strangers[role] if name in answers[role].text] == [], role
        if names_a_place:
            assert ask(role, OUTSIDE).status_code == 403, role
            # For a fact, the network is bad input before it is outside anybody's scope.
            assert ask(role, NETWORK).status_code in (403, 422), role


def test_each_scope_has_its_own_sale_points(world, callers):
    def known(role):
        session = callers[role].get("/api/session").json()
        rows = callers[role].get("/api/sale-points?q=-00").json()["rows"]
        return session["sale_points"], session["depots"], [row["sale_point"] for row in rows]

    assert known("shop") == known("partner") == (["shop-000"], [], ["shop-000"])
    assert known("depot") == ([], ["north"], ["kiosk-002", "shop-000", "shop-004", "shop-006"])
    assert known("viewer") == (None, None, sorted(world.network.sale_points))


@pytest.mark.parametrize("role", ["till", "shop", "depot"])
def test_one_event_outside_the_scope_refuses_the_whole_request(world, callers, role):
    before = world.count("stock")
    count = {"sku": "x", "period": world.day(), "quantity": 1}
    answer = callers[role].post("/api/events/stock", json=[count | INSIDE, count | OUTSIDE])
    error = f"the sale point 'shop-001' is not among those of {role}"
    assert (answer.status_code, answer.json()["error"]) == (403, error)
    assert world.count("stock") == before


def test_a_partner_changes_its_own_estimates_and_no_others(world, callers, clients):
    def send(client, **changes):
        estimate = {"sku": "walked", "sale_point": "shop-000", "period": world.day(40)}
        estimate |= {"id": "own", "quantity": 5, "kind": "partner"}
        return client.post("/api/events/estimates", json=estimate | changes).status_code

    partner = callers["partner"]
    assert send(partner, author="somebody") == 202
    assert world.messages("estimates")[-1]["author"] == "partner"
    assert send(partner, withdrawn=True) == 202
    assert send(partner, kind="override") == 403
    assert send(partner, sale_point=None) == 403

    assert send(clients["partner"], id="the other's", sale_point=None) == 202  # its scope is *
    assert send(partner, id="the other's") == 403
    assert send(callers["planner"], id="the planner's", kind="override") == 202
    assert send(partner, id="the planner's", withdrawn=True) == 403

    world.driver.wait()
    for name in ("the other's", "the planner's"):
        assert callers["planner"].post("/api/undo", json={"id": name}).status_code == 202
