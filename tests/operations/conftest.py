import json

import pytest
from typer.testing import CliRunner

from shelfcast.cli import app


@pytest.fixture
def operate():
    """Runs a command in this process, against a `Deployment`. Raises what the command raises."""

    def run(stack, *arguments, stdin=None):
        variables = stack.settings.environment() | {"COLUMNS": "200"}
        result = CliRunner().invoke(app, arguments, stdin, variables, catch_exceptions=False)
        if "--json" in arguments:  # the workers' threads log to the same output
            lines = result.stdout.splitlines()
            result.lines = [json.loads(line) for line in lines if line.startswith("{")]
        return result

    return run
