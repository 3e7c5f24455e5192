"""Links and authors, the session cookie, and requests that another site makes."""

import httpx
import pytest

pytestmark = pytest.mark.servers

REFIT = "/api/events/refits"


@pytest.mark.parametrize(
    "link", [{"replaces": "a"}, {"counts_as": "a"}, {"competitors": ["a"]}, {"other_sizes": ["a"]}]
)
def test_a_planner_may_not_link_products(world, planner, link):
    before = world.count("products")
    products = [{"sku": "plain"}, {"sku": "linked", **link}]
    assert planner.post("/api/events/products", json=products).status_code == 403
    assert world.count("products") == before


def test_a_planner_may_keep_the_masters_link_but_not_drop_it(world, clients, planner, read):
    linked = {"sku": "new-code", "replaces": "old-code"}
    assert clients["master"].post("/api/events/products", json=linked).status_code == 202
    world.driver.wait()
    assert read("/api/code-changes", q="old-code")["rows"][0]["new"] == "new-code"
    assert planner.post("/api/events/products", json=linked | {"price": 2}).status_code == 202
    assert planner.post("/api/events/products", json={"sku": "new-code"}).status_code == 403


def test_the_author_is_who_signed_in(world, planner):
    estimate = {"id": "a", "sku": "bread-000", "period": world.day(30), "quantity": 5}
    planner.post("/api/events/estimates", json=estimate | {"author": "master-1"})
    assert world.messages("estimates")[-1] == estimate | {"author": "planner-1"}


def test_a_field_that_is_ignored_does_not_save_a_stated_author(world, planner):
    estimate = f'"id": "b", "sku": "bread-000", "period": "{world.day(31)}", "quantity": 5'
    planner.post("/api/events/estimates", content=f'{{{estimate}, "author": "x", "n": 1e999}}')
    sent = world.messages("estimates")[-1]
    assert (sent["id"], sent["author"]) == ("b", "planner-1")


def test_a_session_lasts_from_sign_in_to_sign_out(world):
    with httpx.Client(base_url=world.url, trust_env=False, timeout=60) as browser:
        wrong = browser.post("/api/session", json={"name": "viewer-1", "password": "guess"})
        assert (wrong.status_code, len(browser.cookies)) == (401, 0)
        right = browser.post("/api/session", json={"name": "viewer-1", "password": world.password})
        cookie, *attributes = right.headers["set-cookie"].split("; ")
        assert {"HttpOnly", "SameSite=strict"} <= set(attributes)
        assert browser.get("/api/session").json()["role"] == "viewer"
        browser.delete("/api/session")
        assert browser.get("/api/today", headers={"Cookie": cookie}).status_code == 401


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Origin": "https://elsewhere.example"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Origin": "null"}, 403),
        ({"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Mode": "navigate"}, 403),
        ({"Sec-Fetch-Site": "same-site"}, 403),
        ({"Content-Type": "text/plain"}, 415),
        ({"Host": "elsewhere.example"}, 400),
        ({"Host": "localhost.elsewhere.example"}, 400),
    ],
)
def test_what_another_site_sends_is_refused(world, planner, headers, status):
    before = world.count("refits")
    assert planner.post(REFIT, content="{}", headers=headers).status_code == status
    assert world.count("refits") == before


def test_its_own_pages_may_post_and_others_may_link_to_them(world, planner):
    own = {"Origin": world.url, "Sec-Fetch-Site": "same-origin"}
    assert planner.post(REFIT, json=[], headers=own).status_code == 202
    page = planner.get(
        "/depot", headers={"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Mode": "navigate"}
    )
    assert page.status_code == 200
    assert "frame-ancestors 'none'" in page.headers["content-security-policy"]


def test_probes_need_no_sign_in_and_may_call_it_by_address(clients):
    nobody = clients[None]
    by_address = {"Host": "192.0.2.7:9100"}
    assert nobody.get("/healthz", headers=by_address).text == "ok\n"
    assert 'route="/healthz",status="200"' in nobody.get("/metrics", headers=by_address).text
    assert nobody.get("/", headers=by_address).status_code == 400
    assert nobody.get("/metrics", headers={"Host": "elsewhere.example"}).status_code == 400
