import { setTimeout as sleep } from 'node:timers/promises';
import { ADMIN_KEY, newAccount, queryOnce, Receiver, until, type Variables } from '@billhook/testing';
import { dumpDatabase } from './database-dump';
import { ENCRYPTION_KEY, SeparateServices } from './separate-services';
import { isSignedWith } from './signature';

const NEW_ADMIN_KEY = 'the-second-admin-key';
const NEW_ENCRYPTION_KEY = 'the-second-encryption-key-of-these-tests';
let services: SeparateServices;

beforeAll(async () => {
  services = await SeparateServices.start();
});
afterAll(() => services?.stop());

it.each(['subscription', 'dispatcher'] as const)(
  '%s refuses a wrong encryption key and changes nothing',
  async (service) => {
    await (await newAccount(services.admin)).endpoint(await Receiver.listen());
    // Reconciliation writes to a new feed once.
    await until(
      async () =>
        (await queryOnce(services.variables.DATABASE_URL, 'SELECT FROM event_catalog.feeds WHERE unchecked')).length ===
        0,
    );
    const before = await dumpDatabase(services.variables.DATABASE_URL);

    const wrong = await services.replace(service, { BILLHOOK_ENCRYPTION_KEYS: NEW_ENCRYPTION_KEY });

    expect(await wrong.exited).toBe(1);
    expect(wrong.output).toMatch(/encrypted with a key \(id \w+\) that is not in BILLHOOK_ENCRYPTION_KEYS/);
    expect(await dumpDatabase(services.variables.DATABASE_URL)).toEqual(before);
    await services.restart([service]);
  },
);

it('rotates the admin key and the encryption key in rolling restarts, while deliveries flow', async () => {
  const account = await newAccount(services.admin);
  const receiver = await Receiver.listen();
  const { secret } = await account.endpoint(receiver, {
    custom_headers: { 'X-Tenant': 'sealed' },
    authentication: { type: 'basic', username: 'erp', password: 'sealed' },
  });
  let admin = services.admin;
  const accepted: string[] = [];
  let flowing = true;
  const publishing = (async () => {
    // The only gateway is away now and then, so this publisher repeats a call until it is accepted.
    while (flowing) {
      const event = { account_id: account.id, type: 'invoice.paid', data: {}, idempotency_key: `n${accepted.length}` };
      accepted.push((await until(() => admin.data('POST', '/admin/v1/events', event))).id);
      await sleep(50);
    }
  })();
  const flows = () => receiver.received(accepted.length + 2);
  /** In two halves, with deliveries in between, so that old and new settings have to work together. */
  const roll = async (settings: Variables) => {
    for (const half of [
      ['subscription', 'event-catalog'],
      ['gateway', 'dispatcher', 'delivery-log'],
    ] as const) {
      await services.restart(half, settings);
      await flows();
    }
  };
  const keys = (adminKeys: string[], encryptionKeys: string[]) => ({
    BILLHOOK_ADMIN_KEY: adminKeys.join(),
    BILLHOOK_ENCRYPTION_KEYS: encryptionKeys.join(),
  });

  try {
    await roll(keys([ADMIN_KEY, NEW_ADMIN_KEY], [ENCRYPTION_KEY, NEW_ENCRYPTION_KEY]));
    admin = admin.with({ authorization: `Bearer ${NEW_ADMIN_KEY}` });
    await roll(keys([NEW_ADMIN_KEY, ADMIN_KEY], [NEW_ENCRYPTION_KEY, ENCRYPTION_KEY]));

    const before = await admin.data('GET', '/admin/v1/encryption');
    expect(before.accounts_by_key).not.toHaveProperty(before.current_key_id);
    const after = await admin.data('POST', '/admin/v1/encryption/rewrap');
    expect(after.accounts_by_key).toEqual({ [before.current_key_id]: Object.values(before.accounts_by_key)[0] });

    await roll(keys([NEW_ADMIN_KEY], [NEW_ENCRYPTION_KEY]));
  } finally {
    flowing = false;
    await publishing;
  }

  await receiver.received(accepted.length);
  expect(receiver.requests.map(({ json }) => json.id).sort()).toEqual(accepted.toSorted());
  expect(
    receiver.requests.filter((request) => !isSignedWith(request, secret) || request.headers['x-tenant'] !== 'sealed'),
  ).toEqual([]);
  expect(new Set(receiver.requests.map(({ headers }) => headers.authorization))).toEqual(
    new Set([`Basic ${btoa('erp:sealed')}`]),
  );
  expect((await services.admin.get('/admin/v1/accounts')).status).toBe(401);
  expect((await account.api.get('/v1/webhook_endpoints')).status).toBe(200);
}, 300_000);
