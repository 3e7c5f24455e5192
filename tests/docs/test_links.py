import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
MANUAL = sorted((ROOT / "docs").rglob("*.md"))
PAGES = [*sorted(ROOT.glob("*.md")), *MANUAL]
SOURCE_FOLDERS = ("shared", "services", "scripts", "deploy", "benchmarks", "examples")


def prose_of(page):
    return re.sub(r"^```.*?^```", "", page.read_text(), flags=re.MULTILINE | re.DOTALL)


def links_in(page):
    """The file and the anchor of each relative link."""
    for link in re.findall(r"\]\(([^)\s]+)\)", prose_of(page)):
        if "://" not in link:
            path, _, anchor = link.partition("#")
            yield (page.parent / path).resolve() if path else page.resolve(), anchor


def anchors_in(page):
    """The anchors that GitHub makes of the headings."""
    headings = re.findall(r"^#+ (.+)$", prose_of(page), flags=re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def resolves(target, anchor):
    return target.exists() and (not anchor or anchor in anchors_in(target))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_relative_link_and_anchor_resolves(page):
    assert [link for link in links_in(page) if not resolves(*link)] == []


def test_the_readme_lists_every_page():
    listed = {target for target, _ in links_in(ROOT / "README.md")}
    assert [page for page in MANUAL if page.resolve() not in listed] == []


def test_every_page_that_the_code_names_exists():
    sources = [ROOT / "docker-compose.yml"]
    for folder in SOURCE_FOLDERS:
        sources += [*(ROOT / folder).rglob("*.py"), *(ROOT / folder).rglob("*.yml")]
    named = {
        mention
        for source in sources
        for mention in re.findall(r"(docs/[\w/-]+\.md)(?:#([\w-]+))?", source.read_text())
    }
    assert named
    assert [(path, anchor) for path, anchor in named if not resolves(ROOT / path, anchor)] == []
