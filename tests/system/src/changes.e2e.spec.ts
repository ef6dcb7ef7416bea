import { setTimeout as sleep } from 'node:timers/promises';
import { answering, newAccount, Receiver, TestAccount, until } from '@billhook/testing';
import { SeparateServices } from './operations/separate-services';

jest.setTimeout(180_000);

let services: SeparateServices;
beforeAll(async () => (services = await SeparateServices.start()));
afterAll(() => services?.stop());

const DAY = 86_400;
const DOCUMENT = { aggregate_id: 'inv_1' };

async function setUp(behaviour, fields = {}) {
  const account = await newAccount(services.admin);
  const receiver = await Receiver.listen(behaviour);
  const endpoint = await account.endpoint(receiver, fields);
  const path = `/v1/webhook_endpoints/${endpoint.id}`;
  return {
    account,
    receiver,
    endpoint,
    update: (changes) => account.update(endpoint, changes),
    get: (route) => account.api.data('GET', `${path}/${route}`),
    post: (route, body?) => account.api.data('POST', `${path}/${route}`, body),
    parked: (count) => until(async () => (await account.api.data('GET', `${path}/backlog`)).count === count),
  };
}

const idsOf = (events) => events.map(({ id }) => id);
const idsAt = (receiver) => idsOf(receiver.requests.map(({ json }) => json));
const arrival = (receiver, { id }, timeoutMs?) => until(() => idsAt(receiver).includes(id), timeoutMs);

/** Sends one more event and waits for it, by when an unwanted one would have come too. Returns the ids of all others. */
async function allThatArrives(account, receiver, type = 'invoice.paid') {
  const last = await account.publish(type);
  await arrival(receiver, last);
  return idsAt(receiver).filter((id) => id !== last.id);
}

const throttling = (seconds) => {
  let requests = 0;
  return (_, response) => (requests++ > 0 ? 200 : void response.writeHead(429, { 'retry-after': seconds }).end());
};

describe('side by side', () => {
  it.concurrent('sends what a receiver can take past a hundred events that it cannot', async () => {
    const { account, receiver, endpoint } = await setUp(({ json }) => (json.type === 'invoice.created' ? 504 : 200));
    await account.publishMany(100, () => ({ type: 'invoice.created' }));
    await account.attempts(endpoint, 16);
    await arrival(receiver, await account.publish('invoice.paid'), 60_000);
  });

  it.concurrent('fails for good what the breaker has held for as long as its ladder, and recovers it', async () => {
    const { account, receiver, endpoint, post } = await setUp(answering(503), { retry_schedule: [2, 2] });
    const events = await account.publishMany(300);
    await until(async () => {
      const failed = await account.api.all(`/v1/webhook_endpoints/${endpoint.id}/deliveries?status=failed_permanently`);
      expect(new Set(failed.map(({ event_id }) => event_id)).size).toBe(events.length);
      return true;
    }, 60_000);

    const delivered = new Set();
    receiver.behaviour = ({ json }) => (delivered.add(json.id), 200);
    // Long enough that the breaker, which is still open, does not fail them again.
    await account.update(endpoint, { retry_schedule: [3600] });
    await post('recoveries', { selection: 'failed' });
    await until(() => delivered.size === events.length, 90_000);
  });

  it.concurrent('sends each event once while ordered is switched off and on', async () => {
    const { account, receiver, update, parked } = await setUp(answering(200), { ordered: true });
    const events = [];
    let isSwitching = true;
    const publishers = ['invoice.paid', 'invoice.created', 'client.created', 'quote.created'].map(async (type) => {
      for (let n = 0; isSwitching; n++) {
        events.push(await account.publish(type, '{}', { aggregate_id: `document-${n % 20}` }));
        await sleep(20);
      }
    });
    for (let n = 0; n < 32; n++) await update({ ordered: n % 2 === 1 });
    isSwitching = false;
    await Promise.all(publishers);

    await until(() => (expect(new Set(idsAt(receiver)).size).toBe(events.length), true));
    await parked(0);
    expect((await allThatArrives(account, receiver)).sort()).toEqual(idsOf(events).sort());
  });

  it.concurrent.each([false, true])('takes a wildcard at any depth, with ordered: %s', async (ordered) => {
    await services.admin.data('PUT', '/admin/v1/event_types/invoice.reminder.sent', { description: 'A reminder.' });
    const { account, receiver } = await setUp(answering(200), { ordered, enabled_events: ['invoice.reminder.*'] });
    await account.publish('invoice.paid');
    const event = await account.publish('invoice.reminder.sent');
    await arrival(receiver, event);
    expect(await allThatArrives(account, receiver, 'invoice.reminder.sent')).toEqual([event.id]);
  });

  it.concurrent('frees a document whose retry was cancelled by disabling', async () => {
    const { account, receiver, endpoint, update } = await setUp(answering(500, 200), {
      ordered: true,
      retry_schedule: [DAY],
    });
    const failed = await account.publish('invoice.created', '{}', DOCUMENT);
    await account.attempts(endpoint, 1);
    await update({ status: 'disabled' });
    await update({ status: 'enabled' });
    const next = await account.publish('invoice.paid', '{}', DOCUMENT);
    await arrival(receiver, next);
    expect(idsAt(receiver)).toEqual([failed.id, next.id]);
  });

  it.concurrent('frees a document whose recovery was cancelled', async () => {
    const { account, receiver, endpoint, update, post } = await setUp(answering(500, 200), {
      ordered: true,
      retry_schedule: [DAY],
    });
    await update({ status: 'disabled' });
    const missed = await account.publish('invoice.created', '{}', DOCUMENT);
    await update({ status: 'enabled' });
    const recovery = await post('recoveries', { selection: 'missed' });
    await account.attempts(endpoint, 1);
    await post(`recoveries/${recovery.id}/cancel`);
    const next = await account.publish('invoice.paid', '{}', DOCUMENT);
    await arrival(receiver, next);
    expect(idsAt(receiver)).toEqual([missed.id, next.id]);
  });

  it.concurrent('frees a blocked document when ordered is switched off', async () => {
    const { account, receiver, endpoint, update } = await setUp(answering(500, 200), {
      ordered: true,
      retry_schedule: [DAY],
    });
    const failed = await account.publish('invoice.created', '{}', DOCUMENT);
    const blocked = await account.publish('invoice.paid', '{}', DOCUMENT);
    await account.attempts(endpoint, 1);
    await update({ ordered: false });
    await arrival(receiver, blocked);
    expect(idsAt(receiver)).toEqual([failed.id, blocked.id]);
  });

  it.concurrent('holds the whole endpoint for the Retry-After of a 429', async () => {
    const { account, receiver, endpoint } = await setUp(throttling(5), { retry_schedule: [1] });
    await account.publish();
    await account.attempts(endpoint, 1);
    await account.publishMany(3);
    const [first, second] = await receiver.received(5);
    expect(second.at - first.at).toBeGreaterThanOrEqual(5000);
  });

  it.concurrent('ends the old ladder when a replay fails', async () => {
    const { account, receiver, endpoint, update, post } = await setUp(answering(500), { retry_schedule: [10] });
    await account.publish();
    const [attempt] = await account.attempts(endpoint, 1);
    await update({ retry_schedule: [12] });
    await post(`deliveries/${attempt.id}/replay`);
    const [, replay, retry] = await receiver.received(3);
    expect(retry.at - replay.at).toBeGreaterThanOrEqual(12_000);
  });

  it.concurrent('ends a waiting replay at the first success', async () => {
    const { account, receiver, endpoint, update, post, parked } = await setUp(answering(500, 200), {
      retry_schedule: [DAY],
      max_concurrency: 1,
    });
    const event = await account.publish();
    const [attempt] = await account.attempts(endpoint, 1);
    await update({ status: 'paused' });
    await post(`deliveries/${attempt.id}/replay`);
    await post(`deliveries/${attempt.id}/replay`);
    await update({ status: 'enabled' });
    await receiver.received(2);
    await parked(0);
    expect(await allThatArrives(account, receiver)).toEqual([event.id, event.id]);
  });

  it.concurrent('applies a raised rate_limit to what already waits', async () => {
    // At the old rate, the second request would be 1,000 s away.
    const { account, receiver, update } = await setUp(answering(200), { rate_limit: 0.001 });
    const events = await account.publishMany(20);
    await receiver.received(1);
    await update({ rate_limit: 100 });
    await receiver.received(events.length);
    expect(idsAt(receiver).sort()).toEqual(idsOf(events).sort());
  });
});

describe('after the dispatcher was away', () => {
  async function withoutDispatcher<T>(work: () => Promise<T>): Promise<T> {
    await services.halt('dispatcher');
    return work().finally(() => services.restart(['dispatcher']));
  }

  it('gives an account that was erased and made again its own events, and all of them', async () => {
    const { account: erased, receiver: former } = await setUp(answering(200));
    const path = `/admin/v1/accounts/${erased.id}`;
    const receivers = [await Receiver.listen(), await Receiver.listen()];
    const { account, events } = await withoutDispatcher(async () => {
      await erased.publishMany(5, () => DOCUMENT);
      await services.admin.data('DELETE', path);
      await services.admin.data('PUT', path, { name: 'Successor' });
      const account = new TestAccount(
        erased.id,
        services.admin.with({ 'billhook-account': erased.id }),
        services.admin,
      );
      await account.endpoint(receivers[0]);
      await account.endpoint(receivers[1], { ordered: true });
      return { account, events: await account.publishMany(3, () => DOCUMENT) };
    });
    const last = await account.publish('invoice.paid', '{}', DOCUMENT);
    for (const receiver of receivers) for (const event of [...events, last]) await arrival(receiver, event);
    expect(idsAt(receivers[0]).sort()).toEqual(idsOf([...events, last]).sort());
    expect(idsAt(receivers[1])).toEqual(idsOf([...events, last]));
    expect(former.requests).toEqual([]);
  });

  it('matches each event as of its time, through more changes than an endpoint record holds', async () => {
    const both = await Promise.all([false, true].map((ordered) => setUp(answering(200), { ordered })));
    const owed = await withoutDispatcher(() =>
      Promise.all(
        both.map(async ({ account, update }) => {
          const events = [];
          for (let n = 0; n < 36; n++) {
            await update({ company_id: `company-${n}` });
            events.push((await account.publishMany(2, (next) => ({ company_id: `company-${n + next}` })))[0]);
          }
          await update({ company_id: null });
          return idsOf(events).sort();
        }),
      ),
    );
    for (const [index, { account, receiver }] of both.entries()) {
      await receiver.received(owed[index].length);
      expect((await allThatArrives(account, receiver)).sort()).toEqual(owed[index]);
    }
  });

  it('cancels what waited for an endpoint that was disabled and then paused', async () => {
    const { account, receiver, endpoint, update, parked } = await setUp(answering(200));
    await update({ status: 'paused' });
    await account.publishMany(3);
    await parked(3);
    await withoutDispatcher(async () => {
      await update({ status: 'disabled' });
      await update({ status: 'paused' });
    });
    await parked(0);
    const cancelled = { status: 'cancelled', error_kind: 'endpoint_disabled' };
    expect(await account.attempts(endpoint, 3)).toMatchObject([cancelled, cancelled, cancelled]);
    expect(receiver.requests).toEqual([]);
  });

  it('still holds an endpoint for the Retry-After of a 429', async () => {
    const { account, receiver, endpoint, get } = await setUp(throttling(3600));
    await account.publish();
    await account.attempts(endpoint, 1);
    await services.restart(['dispatcher']);
    const neighbour = await Receiver.listen();
    await account.endpoint(neighbour);
    await arrival(neighbour, await account.publish());
    await until(async () => receiver.requests.length > 1 || (await get('backlog')).count > 0);
    expect(receiver.requests).toHaveLength(1);
  });
});
