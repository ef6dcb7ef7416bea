"""A client that openapi-python-client makes from the operator's OpenAPI document."""

import importlib
import os
import subprocess
import sys
import tempfile
import unittest
import urllib.request
from pathlib import Path

URL, KEY = os.environ["BILLHOOK_URL"], os.environ["BILLHOOK_ADMIN_KEY"]


class GeneratedClient(unittest.TestCase):
    def test_publishes(self):
        folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        (folder / "config.yaml").write_text("post_hooks: []\n")
        generate = ["generate", "--url", f"{URL}/openapi/operator.json", "--meta", "none", "--fail-on-warning"]
        paths = ["--output-path", folder / "generated", "--config", folder / "config.yaml"]
        subprocess.run([sys.executable, "-m", "openapi_python_client", *generate, *paths], check=True)
        sys.path.insert(0, str(folder))
        models = importlib.import_module("generated.models")
        put_account = importlib.import_module("generated.api.accounts.put_account")
        publish_event = importlib.import_module("generated.api.events.publish_event")
        client = importlib.import_module("generated").AuthenticatedClient(base_url=URL, token=KEY)

        put_account.sync("generated", client=client, body=models.PutAccountBody(name="Generated"))
        draft = {"account_id": "generated", "type": "invoice.paid", "data": {"invoice": {"id": "inv_1"}}}
        receipt = publish_event.sync(client=client, body=models.EventDraft.from_dict(draft)).data

        self.assertEqual(receipt.sequence, 1)
        headers = {"Authorization": f"Bearer {KEY}", "Billhook-Account": "generated"}
        with urllib.request.urlopen(urllib.request.Request(f"{URL}/v1/events/{receipt.id}", headers=headers)) as stored:
            self.assertIn(b'"inv_1"', stored.read())
