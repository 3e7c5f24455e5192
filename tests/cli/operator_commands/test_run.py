"""`shelfcast run`, which starts one service."""

import json
import socket
import subprocess
import sys

import pytest

from kit import environment

pytestmark = pytest.mark.servers


def test_a_service_says_in_one_line_that_a_server_is_away_and_keeps_trying():
    with socket.socket() as not_listening:
        not_listening.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{not_listening.getsockname()[1]}"
        variables = environment(kafka=address, redis=f"redis://:secret@{address}/0", metrics_port=0)
        command = [sys.executable, "-m", "shelfcast", "run", "dispatcher"]
        with subprocess.Popen(command, env=variables, stderr=subprocess.PIPE, text=True) as service:
            try:
                lines = [json.loads(service.stderr.readline())["event"] for _ in range(4)]
            finally:
                service.terminate()
            assert service.wait(60) == 0
    complaints = [line for line in lines if line != "started"]
    assert all(line.startswith(f"Redis at {address} failed") for line in complaints)
    assert "secret" not in str(lines)
