"""`check` on a file with several kinds of oddity."""

from typer.testing import CliRunner

from kit import day, shelfcast
from shelfcast.cli import app


def test_check_says_how_a_file_was_read_and_what_is_odd(tmp_path):
    rows = [f"{day(n):%d.%m.%Y};Brot;{7_654_321 if n == 20 else 30}" for n in range(60)]
    rows += [f"{day(n):%d.%m.%Y};Alt {sku};9" for n in range(20) for sku in range(12)]
    path = tmp_path / "sales.csv"
    path.write_text("\n".join(["Datum;Artikel;Menge", *rows]))
    said = shelfcast("check", path).stdout
    assert f"Read 300 rows by day, from {day(0)} to {day(59)}. Sale points: 1. SKUs: 13." in said
    assert 'Read "Menge" as quantity.' in said
    assert 'Typing slips: 1\n  Line 22: 7654321 of "Brot"' in said
    assert "Dead series: 12" in said
    assert said.count("last sold") == 10
    assert shelfcast("check", path, "--all", "--as-written").stdout.count("last sold") == 12


def test_with_no_till_the_units_are_those_that_did_not_come_back(tmp_path):
    path = tmp_path / "press.csv"
    path.write_text(f"date,sku,delivered,returned\n{day(0)},a,9,2\n{day(1)},a,9,0\n{day(2)},a,9,\n")
    said = CliRunner().invoke(app, ["check", str(path)]).output
    assert "Units: 16." in said
    assert f"Later rows state deliveries up to {day(2)}." in said
