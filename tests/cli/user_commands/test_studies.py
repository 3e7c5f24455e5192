"""`shelfcast clusters`, `recommend` and `launch`, on one small file of newsstands."""

import polars as pl
import pytest
from typer.testing import CliRunner

from assortment.networks import newsstands, rows_of
from shelfcast.cli import app


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    demand = newsstands()
    del demand["bank-0", "sport-2"]
    demand["$\\bank$", "economy-1"] = [80] * 13  # a name that matplotlib would read as a formula
    family = pl.col("sku").str.split("-").list.first()
    rows_of(demand).with_columns(family=family).write_csv("sales.csv")
    return lambda line: CliRunner().invoke(app, [*line.split(), "sales.csv", "--period", "week"])


@pytest.mark.parametrize(("name", "start"), [("tree.png", b"\x89PNG"), ("tree.svg", b"<?xml")])
def test_clusters_draws_and_lists_the_members(run, tmp_path, name, start):
    assert run(f"clusters --out {name} --count 4 --csv members.csv").exit_code == 0
    assert (tmp_path / name).read_bytes().startswith(start)
    assert pl.read_csv("members.csv")["cluster"].n_unique() == 4


def test_recommend_exports_its_advice(run):
    assert run("recommend --sale-point bank-0 --csv advice.csv").exit_code == 0
    assert pl.read_csv("advice.csv").select("action", "sku").rows() == [("try", "sport-2")]


def test_launch_tries_out_an_analogue(run):
    result = run("launch new --analogue economy-1=5,9,7,5,above --csv lines.csv")
    assert "pessimistic" in result.output
    assert pl.read_csv("lines.csv").row(0) == ("$\\bank$", "new", 108)


def test_launch_suggests_analogues_when_none_is_given(run):
    assert '"analogues":[{"sku":"sport-' in run("launch new --family sport").output


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("launch new --analogue sport-1=5,11", "scores from 1 to 10"),
        ("launch new --analogue sport-1", "scores from 1 to 10"),
        ("launch new --analogue nothing=5", "nothing: left out"),
        ("launch new --kind revolution", "revolution"),
        ("launch shop --like nowhere", "None of those named"),
        ("clusters --out tree.gif", ".png or .svg"),
        ("recommend --content sport", "give --title"),
    ],
)
def test_bad_input_is_refused_with_its_cause(run, line, cause):
    assert cause in str(run(line).exception)
