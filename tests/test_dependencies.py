"""What keeps `make test-lowest` meaningful: all that is imported has a lowest version to try."""

import ast
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
DECLARED = {canonicalize_name(r.name): r for r in map(Requirement, PROJECT["dependencies"])}


def imported_packages():
    for path in (*ROOT.glob("shared/**/*.py"), *ROOT.glob("services/**/*.py")):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield node.module.partition(".")[0]


def test_each_imported_library_is_declared():
    providers = packages_distributions()
    undeclared = {
        name
        for name in set(imported_packages()) - sys.stdlib_module_names
        if not name.startswith("shelfcast")
        and DECLARED.keys().isdisjoint(map(canonicalize_name, providers.get(name, ())))
    }
    assert undeclared == set()


def test_each_library_has_a_lowest_version_and_a_pin_that_is_no_lower():
    lines = (ROOT / "constraints.txt").read_text().split()
    pins = {canonicalize_name(name): pin for name, pin in (line.split("==") for line in lines)}
    for name, requirement in DECLARED.items():
        assert ">=" in str(requirement.specifier), name
        assert pins[name] in requirement.specifier, name
