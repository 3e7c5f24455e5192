"""The command line starts quickly, because each command imports its libraries when it runs."""

import subprocess
import sys


def test_help_loads_no_numerical_library():
    command = [sys.executable, "-X", "importtime", "-m", "shelfcast", "--help"]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "typer" in imports
    assert not {"numpy", "polars", "scipy", "pandas"} & set(imports.split())


def test_importing_the_commands_loads_no_numerical_library():
    script = "import sys, shelfcast.cli; print({'numpy', 'polars'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
