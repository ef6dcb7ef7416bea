"""Starts Billhook, gives each API an account with something in it, and runs Schemathesis. Use run.sh."""

import base64
import json
import os
import re
import socket
import subprocess
import sys
import tempfile
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import requests

HERE = Path(__file__).resolve().parent
ADMIN_KEY = "admin-key-for-fuzzing"
CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance,ignored_auth"


class Receiver(BaseHTTPRequestHandler):
    """Fails some deliveries, so that the logs hold both kinds."""

    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        self.send_response(500 if len(body) % 2 else 200)
        self.end_headers()

    def log_message(self, *_):
        pass


def start_billhook(folder: Path, receiver_port: int) -> subprocess.Popen:
    inherited = {k: v for k, v in os.environ.items() if not re.match("BILLHOOK_|KAFKA_|OTEL_|DATABASE_URL|SMTP_URL", k)}
    settings = {
        "BILLHOOK_ENV_FILE": "/dev/null",
        "BILLHOOK_PORT": "0",
        "BILLHOOK_DATA_DIR": str(folder / "data"),
        "BILLHOOK_ADMIN_KEY": ADMIN_KEY,
        "BILLHOOK_ALLOW_RECEIVERS": f"127.0.0.1:{receiver_port}",
        # Nothing listens there, so every look-up fails at once.
        "BILLHOOK_DNS_SERVERS": "127.0.0.1:5353",
        "BILLHOOK_RATE_LIMIT": "0",
        "BILLHOOK_LOG_LEVEL": "error",
    }
    command = ["node", str(HERE.parent.parent / "bin" / "billhook.js"), "start"]
    return subprocess.Popen(command, env=inherited | settings, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)


def wait_for_url(billhook: subprocess.Popen) -> str:
    for line in billhook.stdout:
        if found := re.search(r"ready at (\S+)", line):
            threading.Thread(target=sys.stdout.writelines, args=[billhook.stdout], daemon=True).start()
            return found[1]
        print(line, end="")
    sys.exit("Billhook did not start. It has no network here, so run `npm start` once first to fetch Kafka.")


def basic(user: str, password: str = "") -> dict:
    return {"Authorization": "Basic " + base64.b64encode(f"{user}:{password}".encode()).decode()}


def prepare(url: str, api: str, hook: str) -> dict:
    """Returns the headers to call with, and real values for the hooks to mix into the invented ones."""

    def call(method, path, body, headers={"Authorization": f"Bearer {ADMIN_KEY}"}):
        response = requests.request(method, url + path, json=body, headers=headers)
        if not response.ok:
            sys.exit(f"{method} {path}: {response.text}")
        return response.json()

    account = f"/admin/v1/accounts/{api}"
    call("PUT", account, {"name": api})

    def key():
        return call("POST", f"{account}/api_keys", {"dialect": api})["data"]["secret"]

    path = {}
    if api == "operator":
        headers = {"Authorization": f"Bearer {ADMIN_KEY}"}
        body = {"account_id": api, "type": "invoice.paid"}
        path = {"id": api, "name": "stock.low"}
    elif api == "factuarea":
        headers = {"Authorization": f"Bearer {key()}"}
        body = {"url": hook, "enabled_events": ["*"]}
        path["id"] = call("POST", "/v1/webhook_endpoints", body, headers)["id"]
        path["company"] = call("GET", "/v1/me", None, headers)["data"]["scope"][0]["id"]
    elif api == "invoicetronic":
        headers = basic(key())
        body = {"url": hook, "events": ["*"]}
        path["id"] = body["id"] = call("POST", "/v1/webhook", body, headers)["id"]
    elif api == "faktoora":
        headers = {"X-API-KEY": key()}
        body = {"target": hook, "action": "invoiceCreate"}
        path["id"] = call("POST", "/api/v1/webhooks", body, headers)["id"]
    elif api == "fakturoid":
        client = call("POST", f"{account}/oauth_clients", {"name": api, "redirect_uris": [hook]})["data"]
        sign_in = basic(client["client_id"], client["client_secret"])
        token = call("POST", "/api/v3/oauth/token", {"grant_type": "client_credentials"}, sign_in)["access_token"]
        headers = {"Authorization": f"Bearer {token}"}
        body = {"webhook_url": hook, "events": ["invoice_created"]}
        webhook = call("POST", f"/api/v3/accounts/{api}/webhooks.json", body, headers)
        path = {"slug": api, "id": webhook["id"], "uuid": webhook["failed_deliveries_uuid"]}
        body |= {"client_id": client["client_id"], "redirect_uri": hook}
    else:
        sys.exit(f"Teach {__file__} to sign in to {api}.")
    for number in range(1, 20):
        call("POST", "/admin/v1/events", {"account_id": api, "type": "invoice.created", "aggregate_id": number})
    return {"headers": headers, "path": path, "body": body}


def fuzz(url: str, api: str, hook: str, folder: Path) -> int:
    known = prepare(url, api, hook)
    command = [sys.executable, "-B", "-m", "schemathesis.cli", "run", f"{url}/openapi/{api}.json"]
    command += [f"--header={name}: {value}" for name, value in known["headers"].items()]
    command += [f"--checks={CHECKS}", "--phases=examples,coverage,fuzzing", "--suppress-health-check=all"]
    command += [f"--seed={os.environ.get('SEED', 1)}", f"--max-examples={os.environ.get('EXAMPLES', 25)}"]
    command += ["--max-redirects=0", "--no-shrink", "--continue-on-failure", "--generation-database=none", "--warnings=off"]
    hooks = {"SCHEMATHESIS_HOOKS": str(HERE / "hooks.py"), "KNOWN_VALUES": json.dumps(known)}
    return subprocess.run(command, cwd=folder, env=os.environ | hooks, timeout=600).returncode


def main() -> int:
    if [name for _, name in socket.if_nameindex() if name != "lo" and is_up(name)]:
        sys.exit("This has to run with loopback as its only network. Use run.sh.")
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        del os.environ[name]
    receiver = ThreadingHTTPServer(("127.0.0.1", 0), Receiver)
    threading.Thread(target=receiver.serve_forever, daemon=True).start()
    hook = f"http://127.0.0.1:{receiver.server_port}/hook"
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        folder.chmod(0o755)
        billhook = start_billhook(folder, receiver.server_port)
        try:
            url = wait_for_url(billhook)
            # The operator's API comes last, because its run may retire event types that the others need.
            apis = sys.argv[1:] or [api["name"] for api in requests.get(f"{url}/openapi").json()["data"]]
            failed = [api for api in sorted(apis, key=lambda api: api == "operator") if fuzz(url, api, hook, folder) != 0]
        finally:
            billhook.terminate()
            billhook.wait()
    print(f"Failed: {', '.join(failed)}" if failed else f"Passed: {', '.join(apis)}")
    return 1 if failed else 0


def is_up(interface: str) -> bool:
    """Some kernels put unused tunnel devices into every namespace."""
    return subprocess.check_output(["ip", "link", "show", "up", "dev", interface]).strip() != b""


sys.exit(main())
