"""Finds things on a page as a person would, and checks that everybody can use it."""

import shutil

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
PATIENCE = 60_000  # milliseconds
MARKUP = '<img src="x" id="injected">'

IN_A_BROWSER = [
    pytest.mark.servers,
    pytest.mark.skipif(not CHROMIUM, reason="there is no chromium on PATH"),
]


def card(page, title):
    return page.get_by_role("region", name=title, exact=True)


def row(page, title, text):
    return card(page, title).get_by_role("row").filter(has_text=text)


def figure(page, label):
    return page.locator(".figure").filter(has=page.locator("dt", has_text=label)).locator("strong")


def press(scope, name):
    scope.get_by_role("button", name=name, exact=True).click()


def wait_until_drawn(page):
    expect(page.locator("main > *").first).to_be_visible()
    expect(page.get_by_text("Loading…")).to_have_count(0)


def assert_accessible(page):
    """By every rule that axe-core runs by default: WCAG 2 A and AA, and its best practices."""
    wait_until_drawn(page)
    results = Axe().run(page)
    assert results.violations_count == 0, f"{page.url}\n{results.generate_report()}"
