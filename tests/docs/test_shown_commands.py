"""Runs the commands that the manual shows, and compares what they print with what it says.

A `sh` block holds commands. A `text` block right after it holds their output, in which a line of
`...` stands for lines that were left out.
"""

import os
import re
import shlex
import statistics
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import pytest
from typer.testing import CliRunner

from shelfcast.cli import app

ROOT = Path(__file__).parents[2]
BLOCKS = re.compile(r"^```sh\n(.*?)^```\n(?:```text\n(.*?)^```\n)?", re.MULTILINE | re.DOTALL)
NUMBER = re.compile(r"\d+(?:\.(\d+))?%?")
NEWSPAPERS = "docs/how-to/distribute-newspapers.md"
PORT = re.compile(r"(?<=127\.0\.0\.1:)\d+")


class Example(NamedTuple):
    commands: str
    shown: str


def examples_in(page):
    return [Example(*block) for block in BLOCKS.findall((ROOT / page).read_text())]


def examples_with_output(page):
    examples = [example for example in examples_in(page) if example.shown]
    assert examples, f"{page} shows no output"
    return examples


def tutorial():
    """The steps before the stack starts, the one that starts it, and those after it."""
    install, *steps = examples_in("docs/tutorial.md")
    assert "pip install" in install.commands  # the tests already run in such an installation
    start = [step.commands.startswith("shelfcast up") for step in steps].index(True)
    return steps[:start], steps[start], steps[start + 1 :]


def words_of(text):
    """Leaves out what differs between terminals and machines: spacing, rules and ports."""
    return PORT.sub("PORT", text).replace("─", "").split()


def is_same_word(shown, printed):
    """Another processor may round differently, so a figure may be off by 1% or in its last digit.

    Small whole numbers are counts of things, and must be equal.
    """
    number = NUMBER.fullmatch(shown)
    if not (number and NUMBER.fullmatch(printed)):
        return shown == printed
    expected = float(shown.rstrip("%"))
    if shown.isdigit() and expected < 5:
        return shown == printed
    last_digit = 10.0 ** -len(number[1] or "")
    return abs(float(printed.rstrip("%")) - expected) <= max(last_digit, expected / 100) + 1e-9


def matches(shown, printed):
    def rest_matches(wanted, found):
        for place, word in enumerate(wanted):
            if word == "...":
                starts = range(place, len(found) + 1)
                return any(rest_matches(wanted[place + 1 :], found[start:]) for start in starts)
            if place >= len(found) or not is_same_word(word, found[place]):
                return False
        return len(wanted) == len(found)

    return rest_matches(words_of(shown), words_of(printed))


def shell_options(folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = {"PATH": path, "COLUMNS": "100", "PYTHONUTF8": "1", "TTY_COMPATIBLE": "0"}
    return {"cwd": folder, "env": os.environ | environment, "stderr": subprocess.STDOUT}


def run(commands, folder):
    return subprocess.run(
        ["bash", "-e", "-o", "pipefail", "-c", commands],
        stdout=subprocess.PIPE,
        encoding="utf-8",
        timeout=300,
        **shell_options(folder),
    )


def check(example, folder, patience=0):
    """Runs the example, and returns what it printed.

    It tries again for `patience` seconds, since the services answer an event a moment later.
    """
    deadline = time.monotonic() + patience
    while True:
        done = run(example.commands, folder)
        if done.returncode == 0 and matches(example.shown or "...", done.stdout):
            return done.stdout
        assert time.monotonic() < deadline, f"{example.commands}printed:\n{done.stdout}"
        time.sleep(1)


@contextmanager
def started(example, folder):
    """Runs `shelfcast up` in the background, from when it has printed what the manual shows."""
    log = folder / "up.log"
    command = ["bash", "-c", f"exec {example.commands}"]
    with (
        log.open("w") as output,
        subprocess.Popen(command, stdout=output, **shell_options(folder)) as stack,
    ):
        try:
            deadline = time.monotonic() + 300
            while not matches(f"...\n{example.shown}...", log.read_text()):
                assert stack.poll() is None, log.read_text()
                assert time.monotonic() < deadline, log.read_text()
                time.sleep(0.2)
            yield
        finally:
            stack.terminate()


@pytest.fixture
def folder(tmp_path):
    """Stands in for the repository's top folder."""
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    return tmp_path


@pytest.mark.parametrize(
    "page",
    [
        "README.md",
        "docs/how-to/change-the-range.md",
        "docs/how-to/order-goods-that-keep.md",
        "docs/how-to/plan-a-catalogue.md",
    ],
)
def test_a_page_that_needs_no_stack_shows_real_output(page, folder):
    for example in examples_with_output(page):
        check(example, folder)


def test_the_newspaper_guide_shows_real_output(folder, monkeypatch):
    """For speed, it runs in this process, and backtests a simple model on the last days alone."""
    monkeypatch.chdir(folder)
    for commands, shown in examples_with_output(NEWSPAPERS):
        if "backtest" in commands:
            commands = commands.replace("backtest", "backtest --model median")
            commands = re.sub(r"--from \S+", "--from 2026-05-19", commands)
            shown = re.sub(r"\S+% +\S+%", "...", shown)
        printed = ""
        for command in commands.replace("\\\n", "").splitlines():
            done = CliRunner().invoke(app, shlex.split(command)[1:], catch_exceptions=False)
            assert done.exit_code == 0, done.output
            printed += done.output
        assert matches(shown, printed), printed


@pytest.mark.long
@pytest.mark.servers
def test_the_newspaper_guide_holds_as_written_and_on_a_stack(folder):
    for example in examples_with_output(NEWSPAPERS):
        check(example, folder)
    load, late_return = (example for example in examples_in(NEWSPAPERS) if not example.shown)
    orders = load.commands.splitlines()[-1]
    with started(tutorial()[1], folder):
        for example, units in ((load, 37), (late_return, 36)):
            check(example, folder)
            check(Example(f"{orders} | grep -E 'kiosk +courier +{units}'", ""), folder, patience=60)


def test_the_newspaper_files_are_what_their_script_simulates(folder):
    run(f"python '{ROOT}/scripts/simulate_newspapers.py' .", folder)
    simulated = {file.name: file.read_text() for file in folder.glob("newspapers*")}
    assert len(simulated) == 4
    assert simulated == {name: (ROOT / "examples" / name).read_text() for name in simulated}


def test_the_tutorial_leads_to_a_backtest_report(folder):
    before_the_stack, _, _ = tutorial()
    for example in before_the_stack:
        check(example, folder)
    assert "Missed sales against returns" in (folder / "trial/report.html").read_text()


@pytest.mark.servers
def test_the_tutorial_leads_to_an_order_and_the_guides_go_on_from_there(folder):
    _, up, on_the_stack = tutorial()
    for guide in ("adjust-forecasts", "shape-orders", "monitor"):
        on_the_stack += examples_with_output(f"docs/how-to/{guide}.md")
    with started(up, folder):
        for example in on_the_stack:
            check(example, folder, patience=60)


def test_the_order_worked_out_by_hand_is_the_products(folder):
    def croissants(printed):
        lines = printed.splitlines()
        header = next(line for line in lines if line.startswith("date")).split()
        row = next(line for line in lines if re.search("market +croissant", line)).split()
        return dict(zip(header, row, strict=True))

    page = (ROOT / "docs/explanation/one-order.md").read_text()
    stated = [float(number) for number in re.findall(r"\*\*([\d.]+)\*\*", page)]
    margin, level, q70, trays, order, median, deviation, median_order = stated

    product = (ROOT / "examples/products.csv").read_text().splitlines()[1]
    price, cost, pack = map(float, product.split(",")[1:])
    (example,) = examples_with_output("docs/explanation/one-order.md")
    planned = croissants(check(example, folder))
    assert margin == pytest.approx(price - cost)
    assert level == pytest.approx(margin / price)
    assert q70 == int(planned[f"q{level * 100:.0f}"])
    assert trays == round(q70 / pack, 1)
    assert order == round(trays) * pack == int(planned["order"])

    sales = re.findall(r"market,croissant,(\d+)", (ROOT / "examples/bakery.csv").read_text())
    fridays = [int(sold) for sold in sales[-42::7]]
    assert "sold {}, {}, {}, {}, {} and {}.".format(*fridays) in page
    assert median == statistics.median(fridays)
    assert deviation == round(statistics.stdev(fridays), 1)
    assert median_order == round(median + 2 * deviation)
    by_median = run("shelfcast plan examples/bakery.csv --policy median", folder).stdout
    assert median_order == int(croissants(by_median)["order"])


@pytest.mark.parametrize("name", ["bakery", "catalogue", "grocer"])
def test_an_example_file_is_what_its_script_simulates(folder, name):
    simulated = run(f"python '{ROOT}/scripts/simulate_{name}.py'", folder).stdout
    assert simulated == (ROOT / f"examples/{name}.csv").read_text()


@pytest.mark.parametrize(
    ("printed", "is_match"),
    [
        ("Sent 4\nnote\n2026-05-23  bun  57  14.9%", True),
        ("Sent 4\n2026-05-23 bun 56 15.0%", True),
        ("Sent 4\n2026-05-23 bun 55 14.9%", False),
        ("Sent 4\n2026-05-23 bun 57 15.2%", False),
        ("Sent 4\n2026-05-24 bun 57 14.9%", False),
        ("Sent 3\n2026-05-23 bun 57 14.9%", False),
        ("Sent 4\n2026-05-23 bun 57 14.9% and more", False),
        ("Sent 4", False),
    ],
)
def test_the_comparison_forgives_rounding_and_nothing_else(printed, is_match):
    assert matches("Sent 4\n...\n2026-05-23 bun 57 14.9%", printed) is is_match
