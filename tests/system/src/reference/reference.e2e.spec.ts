import { DIALECTS } from '@billhook/dialects';
import { answering, Billhook, Receiver, until } from '@billhook/testing';
import { Ajv2020 } from 'ajv/dist/2020';
import addFormats from 'ajv-formats';

const NAMES = ['operator', ...DIALECTS.map(({ name }) => name)];

let billhook;
const documents = {};
beforeAll(async () => {
  billhook = await Billhook.start();
  for (const name of NAMES) documents[name] = (await billhook.http.get(`/openapi/${name}.json`)).body;
});
afterAll(() => billhook.stop());

const ajv = addFormats(new Ajv2020({ strict: false }));
const compile = ({ components }, schema) => ajv.compile({ ...schema, components });

function expectToFit(document, content, value) {
  const fits = compile(document, content['application/json'].schema);
  fits(value);
  expect(fits.errors).toBeNull();
}

function operationsOf(paths) {
  return Object.entries(paths).flatMap(([path, methods]) =>
    Object.entries(methods).map(([method, operation]) => ({ path, method, operation })),
  );
}

/** Checks each call against the document, and knows which operations have not been called. */
function checkedClient(document, client) {
  const uncalled = new Set(operationsOf(document.paths).map(({ operation }) => operation));
  const call = async (method, path, body?) => {
    const { operation } = operationsOf(document.paths).find(
      (candidate) =>
        candidate.method === method.toLowerCase() &&
        new RegExp(`^${candidate.path.replace(/\{\w+\}/g, '[^/]+')}$`).test(path.split('?')[0]),
    );
    uncalled.delete(operation);
    if (body) expectToFit(document, operation.requestBody.content, body);
    const answer = await client.call(method, path, body);
    expect([method, path, answer.text, answer.status in operation.responses]).toEqual([
      method,
      path,
      answer.text,
      true,
    ]);
    const { content } = operation.responses[answer.status];
    if (content?.['text/csv']) expect(answer.headers.get('content-type')).toContain('text/csv');
    else if (content) expectToFit(document, content, answer.body);
    else expect(answer.text).toBe('');
    return answer.body?.data;
  };
  return { call, uncalled: () => [...uncalled].map(({ operationId }) => operationId) };
}

it('lists a document for the operator and for each dialect', async () => {
  const index = await billhook.http.data('GET', '/openapi');
  expect(index.map(({ url }) => url)).toEqual(NAMES.map((name) => `${billhook.url}/openapi/${name}.json`));
  expect((await billhook.http.get('/openapi/other.json')).status).toBe(404);
});

describe.each(NAMES)('the %s API', (name) => {
  it('has a whole document, whose schemas all compile', () => {
    const document = documents[name];
    const operations = operationsOf({ ...document.paths, ...document.webhooks }).map(({ operation }) => operation);
    expect(document.openapi).toBe('3.1.0');
    expect(Object.keys(document.webhooks ?? {})).toEqual(name === 'operator' ? [] : ['delivery']);
    expect(new Set(operations.map(({ operationId }) => operationId)).size).toBe(operations.length);
    expect(operations.filter(({ operationId, tags }) => !/^[a-z][a-zA-Z]+$/.test(operationId) || !tags[0])).toEqual([]);
    expect(
      operations.filter(({ responses }) => !Object.keys(responses).some((status) => /^[23]/.test(status))),
    ).toEqual([]);
    const schemas = operations.flatMap(({ parameters, requestBody, responses }) => [
      ...parameters,
      ...[requestBody, ...Object.values(responses)].flatMap((part) => Object.values(part?.content ?? {})),
    ]);
    expect(() => compile(document, { anyOf: schemas.map(({ schema }) => schema) })).not.toThrow();
  });

  it('has a page that shows every route and loads nothing', async () => {
    const { text, headers } = await billhook.http.get(`/reference/${name}`);
    expect(headers.get('content-security-policy')).toContain("default-src 'none'");
    for (const path of Object.keys(documents[name].paths)) expect(text).toContain(`<code>${path}</code>`);
    expect(text).not.toMatch(/<script|<link|src=|href="(?!\/\w)|<Unix|<key/);
  });
});

it('describes a query parameter as what its text stands for', () => {
  const { parameters } = documents.factuarea.paths['/v1/events'].get;
  expect(parameters.find(({ name }) => name === 'limit')).toMatchObject({
    required: false,
    schema: { type: 'integer', minimum: 1, maximum: 100, default: 25 },
  });
  expect(parameters.find(({ name }) => name === 'created[gte]').description).toContain('ISO 8601');
});

it.each(['flat', 'company'])(
  'answers every native route with a %s path, and delivers, as described',
  async (layout) => {
    const document = documents.factuarea;
    const account = await billhook.account();
    const receiver = await Receiver.listen(answering(500, 200));
    const checked = checkedClient(document, account.api);
    const company = `/v1/companies/${(await checked.call('GET', '/v1/me')).scope[0].id}`;
    const call = (method, path, body?) =>
      layout === 'company' && /^\/v1\/(webhook_endpoints|events)/.test(path)
        ? checked.call(method.replace('PUT', 'PATCH'), path.replace('/v1', company).replaceAll('_', '-'), body)
        : checked.call(method, path, body);
    const settings = {
      url: receiver.url,
      enabled_events: ['*'],
      retry_schedule: [],
      signature_scheme: 'standard_ed25519',
    };
    const endpoint = await call('POST', '/v1/webhook_endpoints', settings);
    const own = `/v1/webhook_endpoints/${endpoint.id}`;
    const event = await account.publish();
    const [attempt] = await account.attempts(endpoint, 1);

    await call('POST', `${own}/ping`);
    await call('POST', `${own}/rotate_secret`);
    await call('PUT', own, { status: 'paused', metadata: { team: 'billing' } });
    await call('POST', `${own}/deliveries/${attempt.id}/replay`);
    await call('POST', `${own}/test_event`, { type: 'invoice.paid' });
    await call('POST', '/v1/test_events', { type: 'invoice.paid' });
    await call('POST', '/v1/filter_preview', { filter: { field: 'data.invoice.totl', gte: 1 } });
    await until(async () => (await account.api.data('GET', `${own}/backlog`)).count > 0);
    const recovery = await call('POST', `${own}/recoveries`, { since: '2020-01-01' });
    for (const path of [
      '',
      '/history',
      '/backlog',
      '/statistics',
      '/deliveries',
      `/deliveries/${attempt.id}`,
      '/reconciliation',
      '/events',
      '/events.csv',
      `/events/${event.id}`,
      '/recoveries',
      `/recoveries/${recovery.id}`,
    ])
      await call('GET', own + path);
    for (const path of [
      'webhook_endpoints',
      'events',
      `events/${event.id}`,
      `events/${event.id}/deliveries`,
      'event-catalog',
      'webhook_formats',
      'account',
    ])
      await call('GET', `/v1/${path}`);
    await call('POST', `${own}/recoveries/${recovery.id}/cancel`);
    await call('POST', `${own}/events/send`, { event_ids: [event.id] });
    await call('POST', `${own}/events/${(await account.publish()).id}/give_up`);
    await call('DELETE', own);
    expect(checked.uncalled().filter((id) => id.includes('Company') === (layout === 'company'))).toEqual([]);
    expectToFit(
      document,
      document.paths['/v1/account'].get.responses['4XX'].content,
      (await account.api.get(own)).body,
    );

    const { requestBody, parameters } = document.webhooks.delivery.post;
    for (const { json, headers } of receiver.requests) {
      expectToFit(document, requestBody.content, json);
      expect(Object.keys(headers)).toEqual(expect.arrayContaining(parameters.map(({ name }) => name.toLowerCase())));
    }
  },
);

it("answers every one of the operator's routes as described", async () => {
  const { call, uncalled } = checkedClient(documents.operator, billhook.admin);
  const account = await billhook.account();
  const own = `/admin/v1/accounts/${account.id}`;
  const endpoint = await account.endpoint(await Receiver.listen(answering(500)));
  await call('PUT', own, { name: 'Acme', email: 'ops@acme.example', tax_id: 'B00000017' });
  for (const kind of ['api_keys', 'oauth_clients']) {
    const { id } = await call('POST', `${own}/${kind}`, { name: 'ERP' });
    await call('GET', `${own}/${kind}/${id}`);
    await call('DELETE', `${own}/${kind}/${id}`);
    await call('GET', `${own}/${kind}`);
  }
  await call('POST', '/admin/v1/import', { rows: [{ object: 'account', id: 'moved-in', number: 4711 }] });
  await call('GET', '/admin/v1/export');
  await call('POST', `${own}/dashboard_links`, {});
  await call('DELETE', `${own}/dashboard_sessions`);
  await call('POST', `${own}/switch_over`);
  await call('PUT', '/admin/v1/event_types/stock.low', { description: 'Stock is low.', example: { sku: 1 } });
  const event = { account_id: account.id, type: 'stock.low', aggregate_id: 7 };
  await call('POST', '/admin/v1/events', event);
  await call('POST', '/admin/v1/events/batch', { events: [event] });
  await account.attempts(endpoint, 1);
  for (const path of [
    'accounts',
    `accounts/${account.id}`,
    `event_locations?id=${(await account.publish()).id}`,
    'event_types',
    'event_types/stock.low',
    'pipeline',
    'failing_endpoints',
    'dead_letters',
  ])
    await call('GET', `/admin/v1/${path}`);
  await call('POST', '/admin/v1/dead_letters/redrive', { discard: true });
  const operatorKey = await call('POST', '/admin/v1/operator_keys', { name: 'app', role: 'publish' });
  await call('GET', '/admin/v1/operator_keys');
  await call('DELETE', `/admin/v1/operator_keys/${operatorKey.id}`);
  await call('GET', `/admin/v1/operator_keys/${operatorKey.id}`);
  await call('PUT', '/admin/v1/formats/acme', { body: { id: '{{id}}' }, signature: { header: 'X-Signature' } });
  await call('POST', '/admin/v1/formats/preview', { format: 'acme' });
  await call('GET', '/admin/v1/formats');
  await call('GET', '/admin/v1/formats/acme');
  await call('DELETE', '/admin/v1/formats/acme');
  await call('POST', '/admin/v1/rebuild');
  await call('GET', '/admin/v1/encryption');
  await call('POST', '/admin/v1/encryption/rewrap');
  await call('POST', `${own}/restore`, {});
  await billhook.settled();
  await call('POST', `${own}/erasures`, { aggregate_id: 7 });
  await call('DELETE', '/admin/v1/event_types/stock.low');
  await call('DELETE', own);
  expect(uncalled()).toEqual([]);
});
