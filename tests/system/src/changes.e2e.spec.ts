import { answering, newAccount, Receiver, TestAccount, until } from '@billhook/testing';
import { SeparateServices } from './operations/separate-services';

jest.setTimeout(180_000);

let services: SeparateServices;
beforeAll(async () => (services = await SeparateServices.start()));
afterAll(() => services?.stop());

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
});
