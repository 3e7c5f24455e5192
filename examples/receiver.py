"""A depot's web hook, which checks each message's signature and prints the orders.

Usage: SECRET=whsec_... python examples/receiver.py [PORT]
"""

import os
import sys
from http.server import BaseHTTPRequestHandler, HTTPServer

from standardwebhooks import Webhook, WebhookVerificationError

webhook = Webhook(os.environ["SECRET"])
newest = {}


class Receiver(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["content-length"]))
        try:
            message = webhook.verify(body, dict(self.headers))
        except WebhookVerificationError:
            return self.send_error(401)
        if message["type"] == "order":
            order = message["data"]
            key = order["sale_point"], order["period"]
            if order["revision"] > newest.get(key, 0):  # a message may come twice
                newest[key] = order["revision"]
                print(*key, {line["sku"]: line["quantity"] for line in order["lines"]}, flush=True)
        self.send_response(204)  # only now, for it is not sent again
        return self.end_headers()


HTTPServer(("127.0.0.1", int(sys.argv[1]) if sys.argv[1:] else 9000), Receiver).serve_forever()
