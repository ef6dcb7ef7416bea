import hashlib
import hmac
import unittest
from datetime import datetime, timedelta, timezone

from harness import URL, Account, Receiver, tries
from invoicetronic_sdk import ApiClient, ApiException, Configuration, Event, LogApi, WebHook, WebhookApi


class Invoicetronic(unittest.TestCase):
    def setUp(self):
        self.account = Account()
        self.receiver = Receiver(self)
        self.sign_in()

    def sign_in(self, **terms):
        key = self.account.issue("api_keys", dialect="invoicetronic", **terms)["secret"]
        client = ApiClient(Configuration(host=f"{URL}/v1", username=key, password=""))
        self.webhooks, self.log = WebhookApi(client), LogApi(client)

    def refusal(self, call, *arguments):
        with self.assertRaises(ApiException) as caught:
            call(*arguments)
        return caught.exception

    def test_manages_webhooks(self):
        created = self.webhooks.webhook_post(WebHook(url=self.receiver.url, events=["*"], company_id=6))
        self.assertTrue(created.enabled)
        self.assertRegex(created.secret, "^wh_sec_")
        bare = self.webhooks.webhook_post(WebHook(url=self.receiver.url))

        fetched = self.webhooks.webhook_id_get(created.id)
        self.assertIsNone(fetched.secret)
        fetched.description, fetched.enabled = "Ledger sync", False
        updated = self.webhooks.webhook_put(fetched)
        self.assertEqual((updated.description, updated.enabled, updated.company_id), ("Ledger sync", False, 6))

        page = self.webhooks.webhook_get_with_http_info(page=1, page_size=1, sort="-created")
        self.assertEqual([webhook.id for webhook in page.data], [bare.id])
        self.assertEqual(page.headers["invoicetronic-total-count"], "2")
        filters = dict(company_id=6, description="Ledger sync", enabled=False, events="*", url=self.receiver.url)
        self.assertEqual(self.webhooks.webhook_get(**filters), [updated])

        self.assertEqual(self.webhooks.webhook_id_delete(created.id), updated)
        self.assertEqual(self.refusal(self.webhooks.webhook_id_get, created.id).status, 404)
        self.assertEqual(self.refusal(self.webhooks.webhook_put, fetched).status, 404)

    def test_reads_a_sandbox_delivery_with_its_history_and_log(self):
        self.sign_in(mode="test")
        webhook = self.webhooks.webhook_post(WebHook(url=self.receiver.url, events=["send.add"]))
        self.webhooks.webhook_put(self.webhooks.webhook_id_get(webhook.id))
        self.account.publish("invoice.sent", aggregate_id=3312, company_id=6, livemode=False)

        headers, body = self.receiver.next_request()
        t, v1 = (part.split("=")[1] for part in headers["Invoicetronic-Signature"].split(","))
        self.assertEqual(v1, hmac.new(webhook.secret.encode(), f"{t}.".encode() + body, hashlib.sha256).hexdigest())
        event = Event.from_json(body.decode())
        self.assertEqual((event.endpoint, event.resource_id, event.user_id), ("send", 3312, webhook.user_id))

        for _ in tries():
            if history := self.webhooks.webhookhistory_get(webhook_id=webhook.id, sort="-date_time"):
                break
        (record,) = history
        self.assertEqual((record.event, record.event_id, record.status_code), ("send.add", event.id, 200))
        self.assertEqual(self.webhooks.webhookhistory_id_get(record.id), record)

        logged = self.log.log_id_get(event.id)
        self.assertEqual((logged.resource_id, logged.date_time), (3312, event.date_time))
        earlier, later = (datetime.now(timezone.utc) + timedelta(hours=hours) for hours in (-1, 1))
        filters = dict(company_id=6, endpoint="send", method="POST", api_verion=1, status_code=201, success=True)
        self.assertEqual(self.log.log_get(date_time_from=earlier, date_created_to=later, **filters), [logged])
        self.assertEqual(self.log.log_get(date_created_from=later), [])

    def test_reads_problem_details(self):
        invalid = self.refusal(self.webhooks.webhook_post, WebHook(url=self.receiver.url, events=["send.edit"]))
        self.assertEqual((invalid.status, invalid.data.status), (422, 422))
        self.assertIn("send.edit", invalid.data.detail)
        self.sign_in(scopes=["webhook:read"])
        self.assertEqual(self.refusal(self.webhooks.webhook_post, WebHook(url=self.receiver.url)).data.status, 403)
