"""Runs the connector as its own process, as an operator would."""

import json
import os
import socket
import subprocess
import sys
from http.client import HTTPConnection

from kit import until


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


class ConnectorProcess:
    """`shelfcast run connector` with these settings. It keeps its port when it is started again."""

    def __init__(self, settings, folder):
        self.port = free_port()
        self.settings = settings
        self.process = None
        self._folder = folder
        self._log = folder / f"connector-{self.port}.log"

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()

    def start(self, wait=True):
        variables = self.settings.changed(metrics_port=self.port).environment()
        with self._log.open("ab") as log:
            self.process = subprocess.Popen(
                [sys.executable, "-m", "shelfcast", "run", "connector"],
                env=os.environ | variables,
                cwd=self._folder,
                stderr=log,
            )
        if wait:
            until(self.is_healthy)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def stop(self):
        self.process.terminate()
        assert self.process.wait(60) == 0, self.log

    def is_healthy(self):
        assert self.process.poll() is None, self.log
        try:
            return self.request("GET", "/healthz")[0] == 200
        except OSError:
            return False

    def request(self, method, path, body=None, headers=None):
        """The answer's status and text."""
        connection = HTTPConnection("127.0.0.1", self.port, timeout=30)
        try:
            connection.request(method, path, body, headers or {})
            answer = connection.getresponse()
            return answer.status, answer.read().decode()
        finally:
            connection.close()

    @property
    def log(self):
        return self._log.read_text()

    @property
    def events(self):
        """All but the plain line with which a process says why it ends."""
        return [json.loads(line) for line in self.log.splitlines() if line.startswith("{")]
