import json
import logging
import unittest
from html.parser import HTMLParser
from urllib.parse import parse_qs, urljoin, urlsplit

import httpx2
from fakturoid_sdk import FakturoidClient
from fakturoid_sdk.auth import AuthType
from fakturoid_sdk.exceptions import AuthorizationFailedError, ClientError
from harness import URL, Account, Receiver, tries

# Under unittest, asyncio reports every slow step, and the client logs the refusals that the tests ask for.
logging.disable(logging.ERROR)


class Form(HTMLParser):
    """The action and the fields of a page's form."""

    def __init__(self, html):
        super().__init__()
        self.fields = {}
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        attributes = dict(attributes)
        if tag == "form":
            self.action = attributes["action"]
        if tag == "input":
            self.fields[attributes["name"]] = attributes.get("value", "")


class Fakturoid(unittest.IsolatedAsyncioTestCase):
    async def asyncSetUp(self):
        self.account = Account()
        self.receiver = Receiver(self)
        self.issued = self.account.issue("oauth_clients", name="Ledger", redirect_uris=[self.receiver.url])
        self.client = self.client_with(self.issued["client_secret"])
        self.fields = {"webhook_url": self.receiver.url, "events": ["invoice_paid"]}

    def client_with(self, secret):
        client = FakturoidClient(
            base_url=f"{URL}/api/v3",
            client_id=self.issued["client_id"],
            client_secret=secret,
            user_agent="Ledger (ledger@example.org)",
            account_slug=self.account.id,
            redirect_uri=self.receiver.url,
        )
        self.addAsyncCleanup(client.aclose)
        return client

    async def refusal(self, call):
        with self.assertRaises(ClientError) as caught:
            await call
        return caught.exception

    async def test_manages_webhooks(self):
        await self.client.auth.auth(AuthType.CLIENT_CREDENTIALS_CODE_FLOW)
        webhooks = self.client.webhooks
        created = await webhooks.create(self.fields)
        self.assertEqual(await webhooks.get(created["id"]), created)
        self.assertEqual(await webhooks.list(), [created])
        self.assertEqual(await webhooks.list(page=2), [])
        updated = await webhooks.update(created["id"], {"active": False})
        self.assertEqual((updated["active"], updated["events"]), (False, ["invoice_paid"]))

        invalid = await self.refusal(webhooks.update(created["id"], {"events": []}))
        self.assertEqual(invalid.status_code, 422)
        self.assertEqual(invalid.response.get_body().errors.events, ["can't be empty"])
        await webhooks.delete(created["id"])
        self.assertEqual((await self.refusal(webhooks.get(created["id"]))).status_code, 404)

    async def test_reads_a_failed_delivery(self):
        await self.client.auth.auth(AuthType.CLIENT_CREDENTIALS_CODE_FLOW)
        key = (await self.client.webhooks.create({**self.fields, "auth_header": "Bearer plum"}))["failed_deliveries_uuid"]
        self.account.turn_off_retries(key)
        self.receiver.status = 503
        self.account.publish("invoice.paid", data={"invoice": {"id": 5120, "total": "4840.0"}})
        headers, body = self.receiver.next_request()
        self.assertEqual(headers["Authorization"], "Bearer plum")

        for _ in tries():
            response = await self.client.dispatcher.get(f"/accounts/{{accountSlug}}/webhooks/{key}/failed_deliveries.json")
            if response.get_body():
                break
        (failed,) = response.original.json()
        self.assertEqual((failed["body"], failed["idempotency_key"]), (json.loads(body), headers["Idempotency-Key"]))
        self.assertEqual([attempt["response_status"] for attempt in failed["deliveries"]], ["503"])

    async def test_walks_the_code_flow(self):
        auth = self.client.auth
        async with httpx2.AsyncClient() as browser:
            form = Form((await browser.get(auth.get_authentication_url(state="a b&c"))).text)
            consent = {**form.fields, "api_key": self.account.issue("api_keys")["secret"], "decision": "allow"}
            answer = await browser.post(urljoin(URL, form.action), data=consent)
        returned = parse_qs(urlsplit(answer.headers["location"]).query)
        self.assertEqual(returned["state"], ["a b&c"])

        await auth.request_credentials(returned["code"][0])
        self.assertEqual((await self.client.users.get_current_user())["default_account"], self.account.id)
        created = await self.client.webhooks.create(self.fields)
        first_token = auth.get_credentials().get_access_token()
        self.assertNotEqual((await auth.oauth2_refresh()).get_access_token(), first_token)
        self.assertEqual(await self.client.webhooks.list(), [created])

        self.assertTrue(await auth.revoke())
        self.assertEqual((await self.refusal(self.client.webhooks.list())).status_code, 401)

    async def test_is_refused_with_a_wrong_secret(self):
        with self.assertRaises(AuthorizationFailedError):
            await self.client_with("wrong").auth.auth(AuthType.CLIENT_CREDENTIALS_CODE_FLOW)
