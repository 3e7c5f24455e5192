"""A depot's web hook on loopback, which checks signatures with the Standard Webhooks library."""

import base64
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple

from standardwebhooks import Webhook, WebhookVerificationError

SECRET = "whsec_" + base64.b64encode(b"for tests alone, and never secret").decode()
HANG = "hang"  # in place of a status: it never answers
HANG_UP = "hang up"  # it takes the message, and closes the connection with no answer


class Received(NamedTuple):
    id: str
    type: str
    data: dict
    path: str


class StandInReceiver:
    """`answer` is given each verified message, and returns a status, or that with headers and text.

    `tries` has every verified request, and `taken` those that it answered with success.
    """

    def __init__(self, answer=lambda message: 204):
        self.answer = answer
        self.tries = []
        self.taken = []
        self.wrongly_signed = 0
        self.port = 0

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()

    def start(self):
        """After `stop`, it comes back on the same port."""
        self._stopped = threading.Event()
        self._server = ThreadingHTTPServer(("127.0.0.1", self.port), _Handler)
        self._server.receiver = self
        self.port = self._server.server_port
        threading.Thread(target=self._server.serve_forever, args=[0.05], daemon=True).start()

    def stop(self):
        self._stopped.set()
        self._server.shutdown()
        self._server.server_close()

    def settings(self, depot="main", path="/orders", **more):
        url = f"http://127.0.0.1:{self.port}{path}"
        return {"depot": depot, "url": url, "secret": SECRET} | more

    def orders(self, sale_point=None):
        orders = [message.data for message in self.taken if message.type == "order"]
        return [order for order in orders if sale_point in (None, order["sale_point"])]


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        receiver = self.server.receiver
        length = int(self.headers["content-length"])
        body = self.rfile.read(length)
        if len(body) < length:  # the connector was killed
            return
        try:
            verified = Webhook(SECRET).verify(body, dict(self.headers))
        except WebhookVerificationError:
            receiver.wrongly_signed += 1
            self.send_error(401)
            return
        assert set(verified) == {"type", "timestamp", "data"}
        message = Received(
            self.headers["webhook-id"], verified["type"], verified["data"], self.path
        )
        answer = receiver.answer(message)
        receiver.tries.append(message)
        status, headers, text = answer if isinstance(answer, tuple) else (answer, {}, "")
        if status in (200, 204, HANG_UP):
            receiver.taken.append(message)
        if status == HANG:
            receiver._stopped.wait(120)
        elif status != HANG_UP:
            with suppress(ConnectionError):
                self._send(status, headers, text.encode())

    def _send(self, status, headers, body):
        self.send_response(status)
        for name, value in (headers | {"content-length": len(body)}).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass
