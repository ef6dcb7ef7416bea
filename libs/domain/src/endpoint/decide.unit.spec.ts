import { interestAt } from '../matching';
import { DAY_MS } from '../retry';
import { endpointDecider, LONGEST_BLIP_MS } from './decide';
import { nearDisabling } from './disable-warning';
import { interestHistory, MAX_INTERESTS } from './evolve';
import { MAX_PAUSES } from './pauses';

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
  const stream = [];
  for (const command of [register, ...commands]) {
    events = JSON.parse(JSON.stringify(endpointDecider.decide({ ...stamp, ...command }, state)));
    state = events.reduce(endpointDecider.evolve, state);
    stream.push(...events);
  }
  return { ...state, stream, last: events.map(({ type }) => type) };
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

describe('with revisions', () => {
  const subscribe = (n, head = 10) => change({ changes: { events: [`type.${n}`] }, head, revision: n });
  const cuts = (interests) => interests.map(({ afterSequence, revision }) => [afterSequence, revision]);

  it('matches an event by the revision that it carries, though all changes read the same head', () => {
    const { endpoint } = run(subscribe(3), subscribe(7), { type: 'DeleteEndpoint', head: 10, revision: 9 });
    const wanted = [0, 3, 6, 7, 9, undefined].map(
      (revision) => interestAt(endpoint, { sequence: 11, revision, created: 0 }).events,
    );
    expect(wanted).toEqual([['a.b'], ['type.3'], ['type.3'], ['type.7'], [], []]);
  });

  it('keeps one interest for changes at the very same cut, and none for a change that wants the same', () => {
    const unrevised = change({ changes: { events: ['c.d'] } });
    const both = change({ changes: { events: ['e.f'] }, status: 'disabled', revision: 4 });
    const { endpoint } = run(unrevised, change({ status: 'paused', revision: 2 }), both);
    expect(endpoint.interests).toMatchObject([
      { afterSequence: 10, revision: 0, events: ['c.d'] },
      { afterSequence: 10, revision: 4, events: [], epoch: 1 },
    ]);
  });

  it('gives automatic disabling its revision', () => {
    const gone = failure({ failure: { responseStatus: 410 }, goneDisables: true, head: 12, revision: 5 });
    expect(cuts(run(gone).endpoint.interests).at(-1)).toEqual([12, 5]);
  });

  it('drops the oldest interests, says so, and still has them in its history', () => {
    const changes = Array.from({ length: MAX_INTERESTS + 5 }, (_, n) => subscribe(n + 1, n + 11));
    expect(run(...changes.slice(0, MAX_INTERESTS - 1)).endpoint.interestsTruncated).toBe(false);
    const { endpoint, stream } = run(...changes, change({ status: 'paused' }));
    const history = interestHistory(stream);
    expect(cuts(history)).toEqual([[10, 0], ...changes.map(({ head, revision }) => [head, revision])]);
    expect(endpoint).toMatchObject({ interestsTruncated: true, interests: history.slice(-MAX_INTERESTS) });
  });
});

it('asks for a mail at the fifth failure, and for the next one a day later', () => {
  expect(run(failure({ streak: 4 })).last).toEqual([]);
  expect(run(failure()).last).toEqual(['EndpointStartedFailing', 'FailureMailRequested']);
  expect(run(failure(), failure({ at: DAY_MS - 1 })).last).toEqual([]);
  expect(run(failure(), failure({ at: DAY_MS })).last).toEqual(['FailureMailRequested']);
});

it('asks for another mail on the day of a blip once a new streak is an outage, unless the dialect forbids it', () => {
  const blip = [failure(), { type: 'ReportSuccess', epoch: 0, at: 1000 }, failure({ failingSince: 2000, at: 3000 })];
  const lasting = (ms, fields) => failure({ failingSince: 2000, at: 2000 + ms, ...fields });
  expect(run(...blip).last).toEqual(['EndpointStartedFailing']);
  expect(run(...blip, lasting(LONGEST_BLIP_MS - 1)).last).toEqual([]);
  expect(run(...blip, lasting(LONGEST_BLIP_MS)).last).toEqual(['FailureMailRequested']);
  expect(run(...blip, lasting(LONGEST_BLIP_MS), lasting(2 * LONGEST_BLIP_MS)).last).toEqual([]);
  expect(run(...blip, lasting(LONGEST_BLIP_MS, { oneFailureMailADay: true })).last).toEqual([]);
});

it('nears disabling three days before, or half-way, and not while it is paused', () => {
  const near = (days, day, ...commands) => nearDisabling(run(...commands), 0, days * DAY_MS, day * DAY_MS) / DAY_MS;
  const pause = change({ status: 'paused' });
  expect([near(7, 3.9), near(7, 4), near(2, 0.9), near(2, 1), near(7, 5, pause)]).toEqual([NaN, 7, NaN, 2, NaN]);
  expect(near(7, 6, pause, change({ status: 'enabled', at: 2 * DAY_MS }))).toBe(9);
});

it('is disabled once, however many deliveries come back 410, and not again by a late report', () => {
  const gone = failure({ failure: { responseStatus: 410 }, streak: 1, goneDisables: true });
  expect(run(gone).endpoint).toMatchObject({ status: 'disabled', disabledReason: 'gone' });
  expect(run(gone, gone).last).toEqual([]);
  expect(run(gone, change({ status: 'enabled' }), gone).endpoint.status).toBe('enabled');
});

describe('failing time', () => {
  const pause = (from, until) => [change({ status: 'paused', at: from }), change({ status: 'enabled', at: until })];
  const pauses = (count, from) =>
    Array.from({ length: count }, (_, n) => pause(from + n * 10, from + n * 10 + 7)).flat();

  it.each([
    ['leaves out several pauses', [...pause(10, 30), ...pause(40, 90)], 0, 100, 30],
    ['ignores a pause before the streak', pause(10, 30), 50, 100, 50],
    ['begins after the pause in which the first failure ended', pause(10, 30), 15, 100, 70],
    ['ends before the pause in which the last failure ended', pause(40, 90), 0, 45, 40],
    ['ends with the failure, however late it is reported', pause(200, 300), 0, 100, 100],
    ['leaves out more pauses than are kept', pauses(100, 0), 0, 1000, 300],
    [
      'tells many pauses before the streak from many within it',
      [...pauses(100, 0), failure({ failingSince: 1000, at: 1000 }), ...pauses(100, 1000)],
      1000,
      2000,
      300,
    ],
  ])('%s', (_, history, failingSince, failedAt, expected) => {
    const after = (disableAfterMs) => run(...history, failure({ failingSince, failedAt, disableAfterMs, at: 5000 }));
    expect([after(expected).endpoint.status, after(expected + 1).endpoint.status]).toEqual(['disabled', 'enabled']);
    expect(after(expected + 1).pauses.length).toBeLessThanOrEqual(MAX_PAUSES);
  });

  it('disables no endpoint while it is paused', () => {
    const late = failure({ failedAt: 100, disableAfterMs: 50, at: 300 });
    expect(run(change({ status: 'paused', at: 200 }), late).endpoint.status).toBe('paused');
  });
});

it('refuses a stale version, and everything after a delete', () => {
  expect(() => run(change({ expectedVersion: 7 }))).toThrow(/changed since/);
  expect(() => run({ type: 'DeleteEndpoint', head: 10 }, change({}))).toThrow(/No such/);
});
