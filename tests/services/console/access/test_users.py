"""Stored users, their keys and their sessions, on two consoles that share Kafka and Redis."""

import json
import socket
import time

import pytest
from fastapi import Request, Response

from shelfcast.contracts import topics
from shelfcast.errors import ShelfcastError
from shelfcast.runtime.kafka.reader import scan
from shelfcast.runtime.kafka.records import OutgoingRecord, PartitionId
from shelfcast_console.accounts import passwords
from shelfcast_console.accounts.sessions import MOST_SESSIONS
from shelfcast_console.accounts.sign_in import LOCKOUT, MOST_FAILURES, Authenticator
from shelfcast_console.accounts.user_store import StoredUser, UserStore
from shelfcast_console.accounts.users import Role, User
from shelfcast_console.reading.connections import Connections
from shelfcast_console.settings import ConsoleSettings
from shelfcast_console.web.refusals import Refusal

pytestmark = pytest.mark.servers

PASSWORD = "a password for tests"
ANOTHER = "another password"
CLOSE = {"sale_point": "harbour", "period": "2026-03-04"}
STORED = PartitionId(topics.USERS, 0)


@pytest.fixture(scope="module")
def settings(new_settings):
    return new_settings()


@pytest.fixture(scope="module")
def first(start, settings):
    return start(settings)


@pytest.fixture(scope="module")
def second(start, settings):
    return start(settings)


@pytest.fixture(scope="module")
def master(first):
    """The browser that added the first user, `chief`, who stays the only master."""
    browser = first()
    add(browser, "chief", "master").raise_for_status()
    return browser


@pytest.fixture(scope="module")
def connections(settings):
    return Connections(settings)


def add(client, name, role, **more):
    return client.post("/api/users", json={"name": name, "role": role, "password": PASSWORD} | more)


def listed(master, name):
    return next(
        row for row in master.get("/api/users?size=99").json()["rows"] if row["name"] == name
    )


def edit(master, name, **changes):
    revision = listed(master, name)["revision"]
    return master.post(f"/api/users/{name}", json={"revision": revision} | changes)


def remove(master, name):
    return master.delete(f"/api/users/{name}?revision={listed(master, name)['revision']}")


def signed_in(new_client, name, password=PASSWORD):
    browser = new_client()
    browser.post("/api/session", json={"name": name, "password": password}).raise_for_status()
    return browser


def with_cookies(new_client, browser):
    """The same browser, at another console."""
    client = new_client()
    client.cookies = browser.cookies
    return client


def who(client):
    answer = client.get("/api/session")
    return answer.json().get("name", answer.status_code)


def test_the_first_user_is_a_master_and_lets_the_console_serve_other_machines(start, new_settings):
    settings = new_settings()
    local = start(settings)
    public = [start(settings, host="0.0.0.0")(), start(settings, allowed_hosts="Plan.example")()]
    for client in public:
        assert who(client) == 401
        with pytest.raises(ShelfcastError, match="without sign-in"):
            client.app.state.authenticator.require_users_if_public()

    browser = local()
    assert add(browser, "planner-1", "planner").status_code == 422
    assert browser.post("/api/keys", json={"name": "robot", "role": "master"}).status_code == 422
    assert who(local()) == "local"
    assert add(browser, "chief", "master").status_code == 204
    assert (who(browser), who(local())) == ("chief", 401)
    for client in public:
        client.app.state.authenticator.require_users_if_public()
        client.auth = "chief", PASSWORD
        assert who(client) == "chief"

    # A store that cannot be read lets nobody in, but for the users of the settings.
    kafka = browser.app.state.connections.kafka
    kafka.publish([OutgoingRecord(topics.USERS, None, b'{"format": 2}')])
    assert "have format 2" in local().get("/api/session").json()["error"]
    kafka.delete_before(kafka.end_offsets([topics.USERS]))
    assert "Kafka has deleted messages" in start(settings)().get("/api/session").json()["error"]
    key, key_hash = passwords.new_key()
    rescuing = start(settings, users=(User("operator", Role.MASTER, key_hash),))
    assert who(rescuing(("operator", key))) == "operator"


def test_a_session_holds_on_every_console_until_it_is_signed_out(master, first, start, settings):
    browser = signed_in(first, "chief")
    restarted = with_cookies(start(settings), browser)
    assert who(restarted) == "chief"
    assert restarted.delete("/api/session").status_code == 204
    assert (who(browser), who(master)) == (401, "chief")


@pytest.mark.parametrize("change", ["password", "role", "removal"])
def test_a_change_ends_the_users_sessions_on_every_console(master, second, change):
    add(master, change, "viewer")
    browser = signed_in(second, change)
    program = second((change, PASSWORD))
    assert who(browser) == who(program) == change
    if change == "password":
        edit(master, change, password=ANOTHER)
        assert (who(program), who(second((change, ANOTHER)))) == (401, change)
    elif change == "role":
        edit(master, change, role="planner")
        assert program.get("/api/session").json()["role"] == "planner"
        edit(master, change, role="viewer")
    else:
        remove(master, change)
        assert who(program) == 401
        add(master, change, "viewer")
    assert who(browser) == 401


def test_a_new_scope_holds_at_once_and_keeps_the_session(master, second):
    add(master, "Süd@shop", "shop", scope=["quay"])
    browser = signed_in(second, "Süd@shop")
    assert browser.post("/api/events/closes", json=CLOSE).status_code == 403
    assert edit(master, "Süd@shop", scope=["quay", "harbour"]).json()["scope"] == [
        "harbour",
        "quay",
    ]
    assert browser.post("/api/events/closes", json=CLOSE).status_code == 202
    assert edit(master, "Süd@shop", role="depot").status_code == 422


def test_a_person_changes_their_own_password_and_stays_signed_in_only_there(master, first):
    add(master, "own", "viewer")
    here, elsewhere = signed_in(first, "own"), signed_in(first, "own")
    wrong = here.post("/api/password", json={"current": "guess", "password": ANOTHER})
    assert (wrong.status_code, wrong.json()["problems"][0]["field"]) == (422, "current")
    here.post("/api/password", json={"current": PASSWORD, "password": ANOTHER})
    assert [who(here), who(elsewhere), who(first(("own", ANOTHER)))] == ["own", 401, "own"]


def test_a_key_needs_only_kafka_and_works_until_it_is_renewed_or_revoked(master, start, settings):
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        no_redis = start(settings.changed(redis=f"redis://127.0.0.1:{held.getsockname()[1]}"))

        def send(key):
            return no_redis(("till-1", key)).post("/api/events/closes", json=CLOSE).status_code

        till = {"name": "till-1", "role": "till", "scope": ["harbour"]}
        key = master.post("/api/keys", json=till).json()["key"]
        assert (send(key), send(key + "x")) == (202, 401)
        assert who(with_cookies(no_redis, master)) == 503  # an outage, and not a sign-out

        as_a_person = no_redis().post("/api/session", json={"name": "till-1", "password": key})
        assert as_a_person.status_code == 403
        revision = listed(master, "till-1")["revision"]
        renewed = master.post("/api/keys/till-1", json={"revision": revision}).json()["key"]
        assert (send(key), send(renewed)) == (401, 202)
        remove(master, "till-1")
        assert send(renewed) == 401


def test_the_last_master_stays(master):
    master.post("/api/keys", json={"name": "robot", "role": "master"}).raise_for_status()
    assert "last master" in remove(master, "chief").json()["error"]
    assert "last master" in edit(master, "chief", role="planner").json()["error"]
    add(master, "deputy", "master")
    assert remove(master, "deputy").status_code == 204


def test_a_change_to_a_user_who_has_changed_meanwhile_is_refused(master, second):
    add(master, "contested", "viewer")
    seen = listed(master, "contested")["revision"]
    edit(with_cookies(second, master), "contested", role="planner")
    late = master.post("/api/users/contested", json={"revision": seen, "role": "viewer"})
    assert late.status_code == master.delete(f"/api/users/contested?revision={seen}").status_code
    assert (late.status_code, listed(master, "contested")["role"]) == (409, "planner")


def test_of_two_consoles_that_write_at_once_the_later_decides_again(master, connections):
    seen = []

    def decide(users):
        seen.append("quicker" in users)
        if len(seen) == 1:
            add(master, "quicker", "viewer")
        return StoredUser("slower", Role.PLANNER if seen[-1] else Role.VIEWER, "hash")

    UserStore(connections).change("slower", decide)
    assert seen == [False, True]
    assert [listed(master, name)["role"] for name in ("quicker", "slower")] == ["viewer", "planner"]


@pytest.mark.parametrize(
    ("bad", "field"),
    [
        ({"name": "Chief"}, "name"),
        ({"name": "local"}, "name"),
        ({"name": "a:b"}, "name"),
        ({"name": ".."}, "name"),
        ({"password": "short"}, "password"),
        ({"role": "owner"}, "role"),
        ({"role": "till"}, "scope"),
        ({"scope": ["harbour"]}, "scope"),
    ],
)
def test_a_bad_user_is_refused_at_its_field(master, bad, field):
    before = master.get("/api/users").json()
    answer = add(master, **{"name": "new", "role": "viewer"} | bad)
    assert (answer.status_code, answer.json()["problems"][0]["field"]) == (422, field)
    assert master.get("/api/users").json() == before


def test_a_user_of_the_settings_is_listed_and_cannot_be_changed(clients):
    master = clients["master"]
    till = {"name": "till-1", "role": "till", "scope": ["*"], "credential": "password"}
    assert master.get("/api/users?q=till").json()["rows"] == [till | {"revision": None}]
    own = master.post("/api/password", json={"current": PASSWORD, "password": ANOTHER})
    for answer in (own, master.delete("/api/users/till-1?revision=1")):
        assert "is set in SHELFCAST_CONSOLE_USERS" in answer.json()["error"]


def test_changes_to_users_are_logged_for_masters_and_no_secret_is_kept(master, first, connections):
    add(master, "logged", "shop", scope=["quay"])
    edit(master, "logged", role="planner", password=ANOTHER)
    key = master.post("/api/keys", json={"name": "logged-key", "role": "viewer"}).json()["key"]
    remove(master, "logged-key")
    rows = master.get("/api/changes?q=logged&sort=at").json()["rows"]
    assert [(row["user"], row["thing"], row["change"]) for row in rows] == [
        ("chief", "logged", "added role: shop; scope: quay"),
        ("chief", "logged", "changed role: shop → planner; scope: quay → none; the password"),
        ("chief", "logged-key", "added with a key; role: viewer"),
        ("chief", "logged-key", "removed the viewer"),
    ]
    assert first(("logged", ANOTHER)).get("/api/changes?q=logged").json()["total"] == 0

    connections.check_kafka()
    end = connections.kafka.end_offsets([topics.USERS])[STORED]
    values = [message.value().decode() for message in scan(connections.kafka, STORED, 0, end)]
    assert json.loads(values[0])["user"]["password_hash"].startswith("$argon2id$")
    assert [secret for secret in (PASSWORD, ANOTHER, key) if secret in "".join(values)] == []


@pytest.fixture
def now():
    return [time.time()]


@pytest.fixture
def authenticator(master, connections, now):
    """On a clock that the test moves."""
    return Authenticator(connections, ConsoleSettings(session_hours=1), lambda: now[0])


def test_guessing_locks_one_address_out_for_a_while(master, authenticator, now):
    add(master, "guessed", "viewer")
    for _ in range(MOST_FAILURES):
        with pytest.raises(Refusal, match="is wrong"):
            authenticator.check_password("guessed", "guess", "here")
    assert authenticator.check_password("guessed", PASSWORD, "there").name == "guessed"
    with pytest.raises(Refusal, match="too many"):
        authenticator.check_password("guessed", PASSWORD, "here")
    now[0] += LOCKOUT + 1
    assert authenticator.check_password("guessed", PASSWORD, "here").name == "guessed"
    with pytest.raises(Refusal, match="is wrong"):
        authenticator.check_password("somebody", PASSWORD, "here")


def test_a_session_ends_by_itself_or_as_the_oldest_of_too_many(master, authenticator, now):
    add(master, "busy", "viewer")
    user = authenticator.check_password("busy", PASSWORD, "here")
    sessions = authenticator.sessions

    def open_session():
        now[0] += 1
        response = Response()
        origin = b"origin", b"http://localhost"
        sessions.open(user, Request({"type": "http", "path": "/", "headers": [origin]}), response)
        cookie = b"cookie", response.headers["set-cookie"].partition(";")[0].encode()
        return Request({"type": "http", "headers": [cookie]})

    oldest, older, *_, latest = [open_session() for _ in range(MOST_SESSIONS + 1)]
    assert [sessions.user_of(each) for each in (oldest, older, latest)] == [None, user, user]
    now[0] += 3599
    assert [sessions.user_of(each) for each in (older, latest)] == [None, user]
