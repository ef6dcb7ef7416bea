import { decodeRecord, EndpointRecord } from '@billhook/contracts';
import { decodeEvent, interestAt, MAX_INTERESTS, newId } from '@billhook/domain';
import { TopicFollower } from '@billhook/kafka';
import { Peers } from '@billhook/rpc';
import { loadSettings } from '@billhook/settings';
import { createLog } from '@billhook/telemetry';
import { answering, newAccount, queryOnce, Receiver, until } from '@billhook/testing';
import { withKafka } from './operations/direct-kafka';
import { SeparateServices } from './operations/separate-services';

let services: SeparateServices;
let peers: Peers;
beforeAll(async () => {
  services = await SeparateServices.start({ BILLHOOK_SERVICE_KEYS: 'the-service-key-of-the-revision-tests' });
  const settings = loadSettings(services.variables);
  peers = new Peers(settings, createLog(settings));
}, 120_000);
afterAll(() => (peers?.close(), services?.stop()));

const sql = (text, parameters?) => queryOnce(services.variables.DATABASE_URL, text, parameters);
const feedOf = (account, livemode = true) => ({ accountId: account.id, livemode });
const revisionOf = async (account, livemode?) => (await peers.catalog.getFeedHead(feedOf(account, livemode))).revision;
const interestsOf = async ({ id }) => (await peers.endpoints.getInterests({ endpointId: id })).interests;
const eventsOf = async (account) => (await peers.catalog.listEvents({ ...feedOf(account), limit: 1000 })).events;

function recordsOf(topicOf) {
  return withKafka(services.variables, async (kafka) => {
    const values = [];
    const reader = new TopicFollower(kafka, topicOf(kafka.topics), ({ value }) => void (value && values.push(value)));
    reader.start();
    await reader.catchUp().finally(() => reader.stop());
    return values;
  });
}

async function publishedEndpoint({ id }) {
  const records = await recordsOf((topics) => topics.endpoints);
  return records.map((value) => decodeRecord(EndpointRecord, value).endpoint).findLast((each) => each.id === id);
}

it('stamps each event with the last answered change, in the feed and in Kafka', async () => {
  const account = await newAccount(services.admin);
  await account.publish('client.created');
  const endpoint = await account.endpoint(await Receiver.listen());
  await account.publish('client.created');
  await account.update(endpoint, { description: 'wants the same' });
  await account.publish('client.created');
  await account.update(endpoint, { enabled_events: ['invoice.paid'] });
  await account.publish('client.created');
  await account.api.delete(`/v1/webhook_endpoints/${endpoint.id}`);
  await account.publish('client.created');

  const [made, narrowed, deleted] = (await interestsOf(endpoint)).map(({ revision }) => revision);
  expect([0 < made, made < narrowed, narrowed < deleted]).toEqual([true, true, true]);
  const expected = [0, made, made, narrowed, deleted];
  expect((await eventsOf(account)).map(({ revision }) => revision)).toEqual(expected);
  await until(async () => {
    const events = (await recordsOf((topics) => topics.events('client'))).map(decodeEvent);
    expect(events.map(({ revision }) => revision)).toEqual(expected);
    return true;
  });
  expect(await revisionOf(account, false)).toBe(0);
});

it('keeps every interest of concurrent changes under load, also once the endpoint is deleted', async () => {
  const account = await newAccount(services.admin);
  const endpoint = await account.endpoint(await Receiver.listen(), { enabled_events: ['quote.*'] });
  let isChanging = true;
  const publishing = (async () => {
    while (isChanging) await account.publish();
  })();
  for (let round = 0; round < 4; round++)
    await Promise.all(
      Array.from({ length: 10 }, (_, n) => account.update(endpoint, { company_id: `company-${round}-${n}` })),
    );
  isChanging = false;
  await publishing;
  await account.api.delete(`/v1/webhook_endpoints/${endpoint.id}`);

  const interests = await interestsOf(endpoint);
  const revisions = interests.map(({ revision }) => revision);
  expect(revisions).toEqual([...new Set(revisions)].sort((a, b) => a - b));
  expect(revisions).toHaveLength(42);
  for (const event of await eventsOf(account))
    expect(interestAt({ interests, createdAt: 0 }, event).revision).toBe(event.revision);
  const remains = await publishedEndpoint(endpoint);
  expect(remains).toMatchObject({ interestsTruncated: true, interests: interests.slice(-MAX_INTERESTS) });
  expect(remains.createdAt).toBeGreaterThan(0);
  expect(await interestsOf({ id: newId() })).toEqual([]);
});

it('stamps after an endpoint has disabled itself', async () => {
  const account = await newAccount(services.admin);
  const endpoint = await account.endpoint(await Receiver.listen(answering(410)), { disable_on_gone: true });
  await account.publish();
  const { revision } = await until(async () => (await interestsOf(endpoint))[1]);
  await until(async () => (await revisionOf(account)) === revision);
});

it('stamps only once the record is on the topic, even if the service is replaced in between', async () => {
  const account = await newAccount(services.admin);
  const endpoint = await account.endpoint(await Receiver.listen());
  const before = await revisionOf(account);
  await sql(`
    CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN RAISE 'held'; END $$;
    CREATE TRIGGER held BEFORE DELETE ON subscription.outbox EXECUTE FUNCTION refuse()`);
  const reply = await account.api.put(`/v1/webhook_endpoints/${endpoint.id}`, { enabled_events: ['quote.*'] });
  const held = await revisionOf(account);
  await services.restart(['subscription']);
  await sql('DROP TRIGGER held ON subscription.outbox');
  expect([reply.status, held]).toEqual([503, before]);

  await until(async () => (await revisionOf(account)) > before);
  expect((await publishedEndpoint(endpoint)).interests.at(-1).revision).toBe(await revisionOf(account));
});

it('lets no late call about an erased account touch a new one with its id', async () => {
  const account = await newAccount(services.admin);
  const path = `/admin/v1/accounts/${account.id}`;
  const endpoint = await account.endpoint(await Receiver.listen());
  const { accountNumber } = await publishedEndpoint(endpoint);
  const erased = { ...feedOf(account), accountNumber, revision: await revisionOf(account) };
  await services.admin.delete(path);
  expect(await interestsOf(endpoint)).toEqual([]);
  await peers.catalog.openFeeds(erased);
  await account.publish();

  await services.admin.data('PUT', path, { name: 'Successor' });
  await peers.catalog.raiseRevisions({ revisions: [erased] });
  await peers.catalog.eraseFeeds(erased);
  await account.publish();
  expect(await eventsOf(account)).toMatchObject([{ sequence: 1, revision: 0 }]);
});

it('leaves an account whole or gone when it is erased and put at the same time', async () => {
  for (let round = 0; round < 8; round++) {
    const { id } = await newAccount(services.admin);
    const path = `/admin/v1/accounts/${id}`;
    const putting = async () => {
      for (let n = 0; n <= round; n++) await services.admin.data('PUT', path, { name: `${n}` });
    };
    await Promise.all([services.admin.delete(path), putting()]);
    const [left] = await sql(
      `SELECT (SELECT count(*) FROM subscription.accounts WHERE id = $1)::int AS accounts,
              (SELECT count(*) FROM subscription.data_keys WHERE account_id = $1)::int AS keys,
              (SELECT count(*) FROM event_catalog.feeds WHERE account_id = $1)::int AS feeds`,
      [id],
    );
    expect(left).toEqual({ accounts: left.accounts, keys: left.accounts, feeds: 2 * left.accounts });
  }
});
