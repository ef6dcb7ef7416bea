import { setTimeout as sleep } from 'node:timers/promises';
import { Billhook, Receiver, uniqueName, until } from '@billhook/testing';

jest.setTimeout(180_000);

const EACH_SIDE = 15;
const RATE = 5;

let billhook;
afterEach(() => billhook.stop());

/** Parks events for several accounts, so that some move to another partition. Then restarts, and parks as many again. */
async function deliverAcross(changes) {
  const accounts = await Promise.all(
    Array.from({ length: 8 }, async () => {
      const account = await billhook.account();
      const capped = await Receiver.listen(() => sleep(50, 200));
      const paced = await Receiver.listen();
      const endpoints = [
        await account.endpoint(capped, { max_concurrency: 1 }),
        await account.endpoint(paced, { rate_limit: RATE }),
      ];
      return { account, capped, paced, endpoints };
    }),
  );
  const setStatus = (status) =>
    Promise.all(
      accounts.flatMap(({ account, endpoints }) => endpoints.map((each) => account.update(each, { status }))),
    );
  const park = async (sides) => {
    for (const { account } of accounts) await account.publishMany(EACH_SIDE);
    const expected = accounts.length * 2 * EACH_SIDE * sides;
    await until(async () => (await billhook.sql('SELECT FROM dispatcher.backlog')).length === expected);
    await billhook.settled();
  };
  await setStatus('paused');
  await park(1);
  await billhook.restart('SIGTERM', changes);
  await park(2);
  const resumedAt = Date.now();
  await setStatus('enabled');

  const sequences = Array.from({ length: 2 * EACH_SIDE }, (_, n) => n + 1);
  for (const { capped, paced } of accounts) {
    for (const receiver of [capped, paced]) {
      const requests = await receiver.received(sequences.length);
      expect(requests.map(({ json }) => json.sequence).sort((a, b) => a - b)).toEqual(sequences);
    }
    expect(capped.mostInFlight).toBe(1);
    // Less one second's worth, which may go at once.
    expect(paced.requests.at(-1).at - resumedAt).toBeGreaterThanOrEqual((sequences.length / RATE - 1) * 1000);
  }
}

it('keeps the limits of endpoints with parked deliveries when partitions are added', async () => {
  billhook = await Billhook.start({ BILLHOOK_PARTITIONS: '1' });
  await deliverAcross({ BILLHOOK_PARTITIONS: '4' });
});

it('strands no parked delivery when new topics have fewer partitions', async () => {
  billhook = await Billhook.start({ BILLHOOK_PARTITIONS: '4' });
  await deliverAcross({ BILLHOOK_PARTITIONS: '1', BILLHOOK_TOPIC_PREFIX: `${uniqueName('test_')}.` });
});
