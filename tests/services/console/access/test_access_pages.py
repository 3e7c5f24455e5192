"""The Users and Changes pages, in Chromium, from a console that has no users."""

import socket
import threading

import httpx
import pytest
import uvicorn
from playwright.sync_api import expect

from services.console.browsing import IN_A_BROWSER, MARKUP, assert_accessible, press, row

pytestmark = IN_A_BROWSER

PASSWORD = " a password for tests "
ANOTHER = "another password"
LIST = "People and programs"


@pytest.fixture
def url(start, new_settings):
    app = start(new_settings())().app
    server = uvicorn.Server(uvicorn.Config(app, log_config=None, lifespan="off", ws="none"))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        thread = threading.Thread(target=server.run, args=[[listener]])
        thread.start()
        yield f"http://127.0.0.1:{listener.getsockname()[1]}"
        server.should_exit = True
        thread.join()


def type_in(page, *texts):
    """Fills fields in by keyboard from the one that has the focus, and submits their form."""
    for position, text in enumerate(texts):
        if position:
            page.keyboard.press("Tab")
        page.keyboard.type(text)
    page.keyboard.press("Enter")


def test_a_master_turns_sign_in_on_and_manages_people_and_keys(url, new_page):
    page = new_page(url)
    page.goto("/users")
    assert_accessible(page)
    page.get_by_label("Name").focus()
    type_in(page, "chief", PASSWORD, PASSWORD)
    expect(row(page, LIST, "chief")).to_contain_text("You")

    press(page, "Make a key")
    dialog = page.get_by_role("dialog")
    type_in(page, "till-1")
    expect(dialog.get_by_role("alert")).to_contain_text("needs its sale points")
    dialog.get_by_label("Its sale points").fill(MARKUP)
    press(dialog, "Add another")
    assert_accessible(page)
    type_in(page, "harbour")
    key = page.get_by_label("Key", exact=True).input_value()
    page.keyboard.press("Escape")
    expect(row(page, LIST, "till-1")).to_contain_text(f"{MARKUP}, harbour")
    expect(page.get_by_role("button", name="Make a key")).to_be_focused()

    def send_close():
        close = {"sale_point": "harbour", "period": "2026-03-04"}
        with httpx.Client(base_url=url, auth=("till-1", key), trust_env=False, timeout=60) as till:
            return till.post("/api/events/closes", json=close).status_code

    assert send_close() == 202
    press(page, "Revoke: till-1")
    press(dialog, "Revoke")
    expect(row(page, LIST, "till-1")).to_have_count(0)
    assert send_close() == 401

    press(page, "Add a person")
    type_in(page, "planner-1", "", PASSWORD, PASSWORD)
    expect(row(page, LIST, "planner-1")).to_contain_text("Planner")
    phone = new_page(url, width=390)
    phone.goto("/changes")
    assert_accessible(phone)
    type_in(phone, "planner-1", PASSWORD)
    press(phone, "Password")
    type_in(phone, PASSWORD, ANOTHER, ANOTHER)
    expect(phone.get_by_role("status")).to_contain_text("Password changed")

    page.reload()  # or the list might still have the user as it was before that change
    press(page, "Edit: planner-1")
    dialog.get_by_label("Role").select_option("partner")
    dialog.get_by_label("All sale points").check()
    press(dialog, "Save")
    expect(row(page, LIST, "planner-1")).to_contain_text("All sale points")
    expect(phone.get_by_role("button", name="Sign in")).to_be_visible()

    page.set_viewport_size({"width": 390, "height": 800})
    for path in ("/users", "/changes"):
        page.goto(path)
        assert_accessible(page)
        assert page.evaluate("document.documentElement.scrollWidth") <= 390
    expect(row(page, "Log", "planner → partner")).to_contain_text("chief")
    expect(row(page, "Log", MARKUP)).to_contain_text("till-1")
