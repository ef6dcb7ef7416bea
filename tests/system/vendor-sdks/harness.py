"""The operator's side and a receiver, for checks against the Billhook at BILLHOOK_URL."""

import json
import os
import queue
import threading
import time
import urllib.request
import uuid
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

URL = os.environ["BILLHOOK_URL"]
PATIENCE_SECONDS = 60


def admin(method, path, body, headers=None):
    request = urllib.request.Request(
        URL + path,
        method=method,
        data=json.dumps(body).encode(),
        headers={"Authorization": f"Bearer {os.environ['BILLHOOK_ADMIN_KEY']}", **(headers or {})},
    )
    with urllib.request.urlopen(request, timeout=PATIENCE_SECONDS) as response:
        return json.load(response)["data"]


class Account:
    def __init__(self):
        self.id = f"sdk-{uuid.uuid4().hex[:8]}"
        admin("PUT", f"/admin/v1/accounts/{self.id}", {"name": self.id})

    def issue(self, kind, **terms):
        return admin("POST", f"/admin/v1/accounts/{self.id}/{kind}", terms)

    def publish(self, type, **fields):
        return admin("POST", "/admin/v1/events", {"account_id": self.id, "type": type, **fields})

    def turn_off_retries(self, endpoint_id):
        admin("PUT", f"/v1/webhook_endpoints/{endpoint_id}", {"retry_schedule": []}, {"Billhook-Account": self.id})


class Receiver(ThreadingHTTPServer):
    """Answers every request with `status`."""

    def __init__(self, test):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.status = 200
        self.requests = queue.Queue()
        self.url = f"http://127.0.0.1:{self.server_port}/hook"
        threading.Thread(target=self.serve_forever, daemon=True).start()
        test.addCleanup(self.server_close)
        test.addCleanup(self.shutdown)

    def next_request(self):
        """The headers and the body."""
        return self.requests.get(timeout=PATIENCE_SECONDS)


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        self.send_response(self.server.status)
        self.send_header("Content-Length", "0")
        self.end_headers()
        self.server.requests.put((self.headers, body))

    def log_message(self, *_):
        pass


def tries():
    """For a loop that breaks once its condition holds. Fails when that takes too long."""
    give_up_at = time.monotonic() + PATIENCE_SECONDS
    while time.monotonic() < give_up_at:
        yield
        time.sleep(0.2)
    raise TimeoutError(f"Still not true after {PATIENCE_SECONDS} s")
