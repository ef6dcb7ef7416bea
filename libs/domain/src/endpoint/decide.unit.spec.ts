import { interestAt } from '../matching';
import { DAY_MS } from '../retry';
import { endpointDecider } from './decide';

const stamp = { actor: 'test', at: 0 };
const register = {
  type: 'RegisterEndpoint',
  identity: { id: 'e' },
  settings: { url: 'https://erp.test/', events: ['a.b'] },
  status: 'enabled',
  keys: { sealed: 'first' },
  sealedHeaders: 'h',
  head: 10,
};
const failure = (fields) => ({
  type: 'ReportFailure',
  epoch: 0,
  failure: { responseStatus: 500 },
  streak: 5,
  failingSince: 0,
  head: 10,
  ...fields,
});
const change = (fields) => ({ type: 'ChangeEndpoint', changes: {}, head: 10, ...fields });

/** Runs the commands after a registration, with each event passing through JSON as it does in the store. */
function run(...commands) {
  let state, events;
  for (const command of [register, ...commands]) {
    events = JSON.parse(JSON.stringify(endpointDecider.decide({ ...stamp, ...command }, state)));
    state = events.reduce(endpointDecider.evolve, state);
  }
  return { ...state, last: events.map(({ type }) => type) };
}

it('records nothing for a change that changes nothing, or for a repeated operation', () => {
  const rotate = { type: 'RotateSecret', keys: { sealed: 'second' }, operationId: 'op' };
  expect(run(change({ changes: { events: ['a.b'], description: null }, status: 'enabled' })).last).toEqual([]);
  expect(run(register).last).toEqual([]);
  expect(run(rotate, rotate)).toMatchObject({ last: [], sealedKeys: 'second', sealedPreviousKeys: 'first' });
});

it('remembers what it wanted at each point of the feed', () => {
  const { endpoint } = run(
    change({ changes: { events: ['c.d'] }, head: 20 }),
    change({ status: 'disabled', head: 30 }),
    change({ status: 'enabled', head: 40 }),
  );
  const wanted = [10, 11, 20, 21, 31, 41]
    .map((sequence) => interestAt(endpoint, { sequence, created: 0 }))
    .map((interest) => interest && [...interest.events, interest.epoch]);
  expect(wanted).toEqual([undefined, ['a.b', 0], ['a.b', 0], ['c.d', 0], [1], ['c.d', 1]]);
});

it('asks for a mail at the fifth failure, and for the next one a day later', () => {
  expect(run(failure({ streak: 4 })).last).toEqual([]);
  expect(run(failure()).last).toEqual(['EndpointStartedFailing', 'FailureMailRequested']);
  expect(run(failure(), failure({ at: DAY_MS - 1 })).last).toEqual([]);
  expect(run(failure(), failure({ at: DAY_MS })).last).toEqual(['FailureMailRequested']);
});

it('is disabled once, however many deliveries come back 410, and not again by a late report', () => {
  const gone = failure({ failure: { responseStatus: 410 }, streak: 1, goneDisables: true });
  expect(run(gone).endpoint).toMatchObject({ status: 'disabled', disabledReason: 'gone' });
  expect(run(gone, gone).last).toEqual([]);
  expect(run(gone, change({ status: 'enabled' }), gone).endpoint.status).toBe('enabled');
});

it('refuses a stale version, and everything after a delete', () => {
  expect(() => run(change({ expectedVersion: 7 }))).toThrow(/changed since/);
  expect(() => run({ type: 'DeleteEndpoint', head: 10 }, change({}))).toThrow(/No such/);
});
