"""Editing, uploading and downloading master data, over HTTP, against the real stack."""

import csv
import gzip
import io
from concurrent.futures import ThreadPoolExecutor

import pytest

from shelfcast_console.api.master_data import upload_reading, uploads
from shelfcast_console.api.master_data.kinds import KINDS

pytestmark = pytest.mark.servers

PRODUCTS = "/api/master-data/products"
DEFAULTS = {"family": "general", "delisted": False}
DEFAULTS |= {"supplier_lead_time": 0, "supplier_pack": 1, "supplier_minimum": 0}


def add(client, kind="products", **values):
    client.post(f"/api/master-data/{kind}/add", json={"values": values}).raise_for_status()


def edit(client, sku, seen=None, **changes):
    return client.post(f"{PRODUCTS}/edit", json={"id": sku, "changes": changes, "seen": seen or {}})


def stated(client, name, kind="products"):
    answer = client.get(f"/api/master-data/{kind}/record", params={"id": name})
    return KINDS[kind].stated(answer.raise_for_status().json()["values"])


def preview(client, content, kind="products"):
    path = f"/api/master-data/{kind}/preview"
    return client.post(path, params={"name": "list.csv"}, content=content)


def confirm(client, content, shown, kind="products"):
    path = f"/api/master-data/{kind}/upload"
    return client.post(path, params={"token": shown["token"]}, content=content)


def downloaded(client, kind, names):
    """The rows of these records in the CSV file."""
    text = client.get(f"/api/master-data/{kind}/table.csv").content.decode("utf-8-sig")
    return [row for row in csv.DictReader(io.StringIO(text)) if row[KINDS[kind].key] in names]


def as_csv(rows):
    text = io.StringIO()
    writer = csv.DictWriter(text, rows[0].keys())
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def test_what_only_trades_is_listed_with_its_defaults_and_cannot_be_added(world, planner, read):
    count = {"sale_point": "shop-005", "sku": "md-counted", "period": world.day(), "quantity": 0}
    planner.post("/api/events/deliveries", json=count | {"id": "md"}).raise_for_status()
    world.driver.wait()
    values = DEFAULTS | {"sku": "md-counted"}
    rows = read(PRODUCTS, q="MD-COUNT")["rows"]
    assert rows == [{"id": "md-counted", "described": False, "values": values}]
    refusal = planner.post(f"{PRODUCTS}/add", json={"values": {"sku": "md-counted"}})
    assert (refusal.status_code, refusal.json()["problems"][0]["field"]) == (409, "sku")
    assert "north" in [row["id"] for row in read("/api/master-data/depots")["rows"]]


def test_an_edit_keeps_what_is_inherited_what_a_master_linked_and_what_follows(clients, planner):
    add(planner, sku="md-old", family="md", pack=6, holding_cost=0.1)
    add(clients["master"], sku="md-new", replaces="md-old", competitors=["md-rival"])
    edit(planner, "md-new", price=2.5).raise_for_status()
    links = {"sku": "md-new", "replaces": "md-old", "competitors": ["md-rival"]}
    inherited = {"family": "md", "pack": 6, "holding_cost": 0.1}
    assert stated(planner, "md-new") == links | inherited | {"price": 2.5}
    assert edit(planner, "md-new", {"replaces": "md-old"}, replaces=None).status_code == 403

    # It kept for ever only because of its holding cost.
    edit(planner, "md-old", {"holding_cost": 0.1}, holding_cost=None).raise_for_status()
    assert "shelf_life" not in planner.get("/api/master-data?sku=md-old").raise_for_status().json()


def test_a_field_that_another_has_changed_is_refused_with_both_values(planner):
    add(planner, sku="md-clash", pack=6)
    edit(planner, "md-clash", {"pack": 6}, pack=8).raise_for_status()
    refusal = edit(planner, "md-clash", {"pack": 6}, pack=12, price=3)
    assert refusal.status_code == 409
    assert refusal.json()["clashes"] == [{"field": "pack", "yours": 12, "theirs": 8}]
    assert stated(planner, "md-clash") == {"sku": "md-clash", "pack": 8}
    assert edit(planner, "md-clash", {"pack": 6}, pack=8).status_code == 200  # they agree


def test_edits_at_one_moment_through_two_consoles_all_count(world, planner, console):
    other = console(world.stack.settings)
    other.get(PRODUCTS).raise_for_status()
    changes = {"price": 3, "cost": 1, "pack": 6, "unit": "kg"}
    # The gate may not have passed this yet when the edits come.
    planner.post("/api/events/products", json={"sku": "md-race", "name": "Race"})
    with ThreadPoolExecutor(len(changes)) as pool:
        answers = [
            pool.submit(edit, client, "md-race", **{name: value})
            for client, (name, value) in zip([planner, other] * 2, changes.items(), strict=True)
        ]
    assert [answer.result().status_code for answer in answers] == [200] * 4
    assert stated(planner, "md-race") == {"sku": "md-race", "name": "Race"} | changes


@pytest.mark.parametrize(
    ("changes", "field"), [({"pak": 6}, "pak"), ({"pack": 0}, "pack"), ({"sku": "other"}, "sku")]
)
def test_a_bad_edit_names_its_field_and_sends_nothing(world, planner, changes, field):
    before = world.count("products")
    refusal = planner.post(
        f"{PRODUCTS}/edit", json={"id": "bread-000", "changes": changes, "seen": {}}
    )
    assert (refusal.status_code, refusal.json()["problems"][0]["field"]) == (422, field)
    assert world.count("products") == before


def test_an_upload_keeps_absent_columns_and_empties_empty_cells(planner):
    add(planner, sku="md-up-1", name="One", pack=6, price=2)
    add(planner, sku="md-up-2", pack=4)
    content = "Item;Pack size;Price\nmd-up-1;8;\nmd-up-2;4;\nmd-up-3;;1,5\n"
    shown = preview(planner, content).json()
    assert (shown["new"], shown["changed"], shown["unchanged"]) == (1, 1, 1)
    assert (shown["fields"], shown["cleared"]) == ({"pack": 1, "price": 1}, {"price": 1})
    assert stated(planner, "md-up-1")["pack"] == 6

    edit(planner, "md-up-1", cost=1).raise_for_status()  # which the file does not touch
    confirm(planner, content, shown).raise_for_status()
    assert stated(planner, "md-up-1") == {"sku": "md-up-1", "name": "One", "pack": 8, "cost": 1}
    assert stated(planner, "md-up-3") == {"sku": "md-up-3", "price": 1.5}


def test_a_confirmation_applies_only_what_was_previewed(world, planner):
    add(planner, sku="md-late", pack=6)
    content = "sku,pack\nmd-late,8\nmd-never,1\n"
    shown = preview(planner, content).json()
    edit(planner, "md-late", {"pack": 6}, pack=7).raise_for_status()
    before = world.count("products")
    assert confirm(planner, content, shown).status_code == 409
    assert world.count("products") == before


def test_an_old_download_keeps_newer_changes_and_marks_those_that_it_overwrites(planner):
    add(planner, sku="md-stale", pack=6, price=2)
    (row,) = downloaded(planner, "products", ["md-stale"])
    seen = {"pack": 6, "price": 2}
    edit(planner, "md-stale", seen, pack=12, price=3, unit="kg").raise_for_status()
    content = as_csv([row | {"price": "4", "cost": "1"}, row | {"sku": "md-copy"}])
    shown = preview(planner, content).json()
    assert (shown["kept"], shown["overwritten"]) == (2, 1)
    assert shown["records"][0]["fields"] == [
        {"field": "price", "before": 3, "after": 4, "overwrites": True},
        {"field": "cost", "before": None, "after": 1, "overwrites": False},
    ]
    confirm(planner, content, shown).raise_for_status()
    merged = {"sku": "md-stale", "pack": 12, "price": 4, "cost": 1, "unit": "kg"}
    assert stated(planner, "md-stale") == merged
    assert stated(planner, "md-copy") == {"sku": "md-copy", "pack": 6, "price": 2}


AWKWARD = {
    "products": {
        "sku": "0071",
        "name": "=1+1",
        "family": "-md",
        "price": 1.125,
        "shelf_life": 1,
        "attributes": {"flavour": "lemon, lime", "size": "big"},
        "analogues": [{"sku": "bread-000", "scores": [5, 9.5], "direction": "above"}],
        "delisted": True,
    },
    "sale-points": {
        "sale_point": "@md",
        "depot": "works",
        "opening_days": ["mon", "sat"],
        "closed": ["2026-12-24", "2026-12-31"],
        "limits": {"0071": {"minimum": 2, "maximum": 9}},
    },
    "depots": {"depot": "works 0", "cutoff": "04:00:30", "timezone": "Europe/Paris"},
    "campaigns": {
        "id": "+md",
        "skus": ["md, salted"],
        "from": "2030-03-04",
        "to": "2030-03-05",
        "promotion": "2 for 1",
    },
}


@pytest.mark.parametrize("kind", AWKWARD)
def test_a_download_uploads_unchanged_and_its_cells_hold_every_value(clients, planner, kind):
    values = AWKWARD[kind]
    key = KINDS[kind].key
    add(planner, kind, **values)
    for ending in ("csv", "xlsx"):
        content = clients["viewer"].get(f"/api/master-data/{kind}/table.{ending}").content
        shown = preview(planner, content, kind).raise_for_status().json()
        assert (shown["records"], shown["unchanged"] > 0) == ([], True)

    (row,) = downloaded(planner, kind, [values[key], f"'{values[key]}"])
    assert not any(cell.startswith(("=", "+", "-", "@")) for cell in row.values())
    (copy,) = preview(planner, as_csv([row | {key: "0042"}]), kind).json()["records"]
    read = {change["field"]: change["after"] for change in copy["fields"]}
    assert read | {key: copy["id"]} == values | {key: "0042"}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("sku,pack\nmd-a,1\nmd-b,x\n", 'list.csv, line 3: "x" under "pack" is not a number'),
        ("sku,policy\nmd-a,\nmd-b,guess\n", "list.csv, line 3: `policy`: there is no policy"),
        ('sku,analogues\nmd-a,"[{""sku"":1}]"\n', "list.csv, line 2: analogues: Expected `str`"),
        ("sku,attributes\nmd-a,big\n", 'list.csv, line 2: "big" under "attributes" is not'),
        ("sku;price\nmd-a;1,250\n", "could be 1250 or 1.25. Choose the decimal mark under"),
        (b"PK\x03\x04 cut short", "list.csv: this is not a workbook that can be opened"),
        (gzip.compress(b"sku\nmd-a\n", mtime=0), "list.csv: this is neither CSV nor Excel"),
        ("sku\n" + "a\n" * (upload_reading.MOST_ROWS + 1), "the limit is 50,000"),
    ],
    ids=["number", "policy", "json", "mapping", "doubt", "workbook", "gzip", "rows"],
)
def test_a_bad_file_is_refused_with_its_line_and_cause(planner, content, cause):
    refusal = preview(planner, content)
    assert refusal.status_code == 422
    assert cause in refusal.json()["error"]


def test_a_file_past_the_limit_is_refused(world, console, monkeypatch):
    monkeypatch.setattr(uploads, "MOST_BYTES", 10)
    assert preview(console(world.stack.settings), "sku\nmd-long-name\n").status_code == 413


@pytest.mark.parametrize("action", ["add", "edit", "preview", "upload"])
def test_a_viewer_changes_nothing(clients, action):
    assert clients["viewer"].post(f"{PRODUCTS}/{action}?token=x", json={}).status_code == 403


def test_till_ids_outlast_an_event_without_them_and_a_planner_removes_them(world, planner):
    till_ids = ["square:W62UW", "shopify:44392954495261"]
    add(planner, sku="md-till", till_ids=till_ids)
    planner.post("/api/events/products", json={"sku": "md-till", "pack": 2}).raise_for_status()
    world.driver.wait()
    (row,) = downloaded(planner, "products", ["md-till"])
    assert (row["pack"], row["till_ids"]) == ("2", "square:W62UW; shopify:44392954495261")

    edit(planner, "md-till", seen={"till_ids": till_ids}, till_ids=None).raise_for_status()
    assert stated(planner, "md-till") == {"sku": "md-till", "pack": 2}
