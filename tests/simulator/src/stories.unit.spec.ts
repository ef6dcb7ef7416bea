// Rare cases, scripted on the simulator. The model judges each of them too.
import { simulate } from './simulate';
import { World } from './world/world';

const DAY = 86_400;
const wait = (seconds) => ({ do: 'wait', ms: 1000 * seconds });
const publish = (type, more = {}) => ({ do: 'publish', account: 0, type, document: 'inv_1', ...more });
const change = (settings) => [{ do: 'change', endpoint: 0, settings }, wait(1)];
const answer = (behaviour) => ({ do: 'answer', endpoint: 0, behaviour });
const crash = [0, 1].map((dispatcher) => ({ do: 'crash', dispatcher }));
const recover = [{ do: 'recover', endpoint: 0, selection: 'undelivered' }, wait(1)];
const replay = [{ do: 'replay', endpoint: 0, pick: 0 }, wait(1)];

/** What the one endpoint has seen by the end of the steps, with times in seconds from the start. */
function play(settings, ...story) {
  const steps = [{ do: 'register', endpoint: 0, account: 0, settings }, wait(1), ...story.flat()];
  const history = { seed: 1, partitions: 1, twoPools: false, steps };
  expect(simulate(history)).toBeUndefined();
  const world = new World(history);
  const start = world.servers.clock.now;
  for (const step of steps) world.perform(step);
  const endpoint = world.seen.endpoints.at(-1);
  const requests = endpoint.requests.map((request) => ({ ...request, at: (request.at - start) / 1000 }));
  return {
    requests,
    steps: requests.map(({ event, trigger, attempt, status }) => `${event.sequence} ${trigger} ${attempt}: ${status}`),
    accepted: requests.filter(({ status }) => status === 200).map(({ event }) => event.type),
    statuses: world.seen.events.filter(({ account }) => account === endpoint.account).map(endpoint.statusOf),
  };
}

it('sends nothing from before the switch out of shadow mode, whoever asks, and holds nothing back for it', () => {
  const shadow = (on) => ({ do: 'shadow', account: 0, on });
  const all = [{ do: 'recover', endpoint: 0, selection: 'all' }, wait(1)];
  const before = [shadow(true), publish('invoice.created'), wait(1), replay, publish('invoice.created')];
  const { accepted, statuses } = play(
    { ordered: true },
    ...before,
    shadow(false),
    all,
    publish('invoice.paid'),
    wait(1),
  );
  expect(accepted).toEqual(['invoice.paid']);
  expect(statuses).toEqual(['skipped', 'skipped', 'delivered']);
});

it('does not send an event of shadow mode that an ordered endpoint reads from the feed', () => {
  const shadow = (on) => ({ do: 'shadow', account: 0, on });
  const unread = [{ do: 'stall', what: 'events', ms: 2000 }, shadow(true), publish('invoice.created'), wait(1)];
  const story = [{ do: 'lose', topics: 'events' }, shadow(false), publish('invoice.paid'), wait(3)];
  expect(play({ ordered: true }, unread, story).accepted).toEqual(['invoice.paid']);
});

describe('order', () => {
  const ordered = { ordered: true, ladder: [DAY] };
  const failOnce = [answer({ status: 500, times: 1 }), publish('invoice.created'), wait(1)];

  it('frees a document when its waiting retry is cancelled', () => {
    const story = [change({ status: 'disabled' }), change({ status: 'enabled' }), publish('invoice.paid'), wait(0.2)];
    expect(play(ordered, failOnce, ...story).accepted).toEqual(['invoice.paid']);
  });

  it('frees a document when the recovery of its retry is cancelled', () => {
    const skipped = [...change({ status: 'disabled' }), ...failOnce, ...change({ status: 'enabled' })];
    const cancel = { do: 'cancelRecovery', endpoint: 0 };
    expect(play(ordered, skipped, recover, publish('invoice.paid'), cancel, wait(2)).steps).toEqual([
      '1 recovery 1: 500',
      '2 publish 1: 200',
    ]);
  });

  it('goes on holding a document while the replay of its first event fails', () => {
    const story = [answer({ status: 500, times: 1 }), replay, publish('invoice.paid'), wait(DAY + 1)];
    expect(play(ordered, failOnce, ...story).steps).toEqual([
      '1 publish 1: 500',
      '1 replay 1: 500',
      '1 replay 2: 200',
      '2 publish 1: 200',
    ]);
  });

  it('lets the waiting events go when it is switched off', () => {
    // It takes a sweep for the lane to find the rows that have been let go.
    const story = [publish('invoice.paid'), wait(1), change({ ordered: false }), wait(1.5)];
    expect(play(ordered, failOnce, ...story).accepted).toEqual(['invoice.paid']);
  });

  it('sends each event once while it is switched off and on, also to a dispatcher that lags', () => {
    const rounds = Array(40).fill([
      { do: 'toggle', endpoint: 0, times: 1 },
      publish('invoice.paid'),
      wait(0.01),
      publish('payment.received'),
      wait(0.3),
    ]);
    for (const ms of [0, 20_000])
      expect(play({}, { do: 'stall', what: 'events', ms }, ...rounds, wait(20)).accepted).toHaveLength(80);
  });
});

describe('the breaker', () => {
  it.each([504, 0])('lets an event past 100 that get a %i', (status) => {
    const flood = publish('invoice.created', { count: 100 });
    const story = [
      answer({ status, type: 'invoice.created' }),
      flood,
      wait(40),
      publish('invoice.paid'),
      flood,
      wait(2),
    ];
    expect(play({ ladder: [3600] }, story).accepted).toEqual(['invoice.paid']);
  });

  it('lets a recovery’s events past those of it that hang', () => {
    const skipped = [publish('invoice.created', { count: 20 }), publish('invoice.paid', { count: 60 })];
    const story = [...change({ status: 'disabled' }), ...skipped, ...change({ status: 'enabled' })];
    const hanging = answer({ status: 0, type: 'invoice.created' });
    expect(play({ ladder: [DAY] }, hanging, story, recover, wait(20)).accepted).toHaveLength(60);
  });

  it('spares a receiver that is down, fails what it has held for a whole ladder, and lets that be recovered', () => {
    const outage = [answer({ status: 503 }), publish('invoice.paid', { count: 300 }), wait(60)];
    const { statuses, requests } = play({ ladder: [5, 5] }, outage);
    expect(statuses).toEqual(Array(300).fill('failed'));
    expect(requests.length).toBeLessThan(60);
    expect(play({ ladder: [5, 5] }, outage, answer({ status: 200 }), recover, wait(20)).accepted).toHaveLength(300);
  });

  it('counts the time that it has held a delivery across restarts, but not a pause', () => {
    const outage = [answer({ status: 503 }), publish('invoice.paid', { count: 200 })];
    const restarts = Array(8).fill([wait(20), { do: 'handOver', shard: 0 }]);
    const failed = (...story) =>
      play({ ladder: [120] }, outage, ...story).statuses.filter((status) => status === 'failed').length;
    expect(failed(...restarts)).toBeGreaterThan(100);
    expect(
      failed(wait(5), change({ status: 'paused' }), wait(DAY), change({ status: 'enabled' }), wait(100)),
    ).toBeLessThan(20);
  });
});

describe('a crash', () => {
  const stall = { do: 'stall', what: 'backlog', ms: 8000 };
  /** Its row cannot be stored, so no record from it on is committed. */
  const slow = [answer({ status: 200, afterMs: 1000, times: 1 }), publish('invoice.sent'), wait(0.1)];

  it('repeats no request that has ended behind a record which waits', () => {
    const story = [stall, slow, publish('invoice.paid'), wait(5), crash, wait(20)];
    expect(play({}, ...story).steps).toEqual(['1 publish 1: 200', '2 publish 1: 200']);
  });

  it('takes a ladder up where it was', () => {
    const failing = [answer({ status: 500, times: 2 }), publish('invoice.paid')];
    const { steps, requests } = play({ ladder: [1, 60] }, stall, slow, failing, wait(5), crash, wait(100));
    expect(steps.slice(1)).toEqual(['2 publish 1: 500', '2 publish 2: 500', '2 publish 3: 200']);
    expect(requests[3].at - requests[2].at).toBeGreaterThanOrEqual(60);
  });

  it('neither repeats nor repairs a failed attempt whose row was still to become its retry', () => {
    const failing = [answer({ status: 500, afterMs: 1000, times: 1 }), publish('invoice.paid'), wait(0.1)];
    const afterwards = [wait(20), { do: 'reconcile' }, wait(2), change({ status: 'enabled' }), wait(5)];
    const seconds = [];
    // Some of these moments lie between the failure's entry in the log and the change to the backlog.
    for (let ms = 900; ms < 1000; ms++) {
      const story = [failing, { do: 'change', endpoint: 0, settings: { status: 'paused' } }, wait(ms / 1000), crash];
      const { steps, accepted } = play({ ordered: true }, ...story, ...afterwards);
      expect(accepted).toEqual(['invoice.paid']);
      seconds.push(steps[1]);
    }
    // The failure is forgotten up to some moment, and from then on never.
    expect(seconds.filter((step, index) => step !== seconds[index - 1])).toEqual([
      '1 publish 1: 200',
      '1 publish 2: 200',
    ]);
  });

  it('makes one request of an attempt that it leaves both as a row and as a record', () => {
    const parked = [...change({ status: 'paused' }), publish('invoice.paid'), wait(0.1), ...crash];
    const late = { do: 'stall', what: 'events', ms: 12_000 };
    expect(play({}, parked, late, change({ status: 'enabled' }), wait(20)).steps).toEqual(['1 publish 1: 200']);
  });
});

describe('a delivery', () => {
  it('waits with all the others for a Retry-After, also under a new owner', () => {
    const seconds = Array(30).fill([publish('invoice.paid'), wait(1)]);
    const throttled = answer({ status: 429, retryAfterSeconds: 120, times: 1 });
    const { requests } = play({}, throttled, ...seconds, crash, wait(100));
    expect(requests).toHaveLength(31);
    expect(requests[1].at).toBeGreaterThan(121);
  });

  it('has one ladder at a time', () => {
    const { steps } = play(
      { ladder: [60, 60] },
      answer({ status: 500 }),
      publish('invoice.paid'),
      wait(1),
      replay,
      wait(DAY),
    );
    expect(steps).toEqual(['1 publish 1: 500', '1 replay 1: 500', '1 replay 2: 500', '1 replay 3: 500']);
  });

  it('is not replayed once the request that was in flight has succeeded', () => {
    expect(
      play({}, answer({ status: 200, afterMs: 5000 }), publish('invoice.paid'), wait(2), replay, wait(60)).steps,
    ).toEqual(['1 publish 1: 200']);
  });

  it('is retried at once by a recovery, and not again when the retry was due', () => {
    const story = [
      answer({ status: 500, times: 1 }),
      publish('invoice.paid'),
      wait(1),
      recover,
      recover,
      wait(2 * DAY),
    ];
    const { steps, requests } = play({ ladder: [DAY] }, ...story);
    expect(steps).toEqual(['1 publish 1: 500', '1 recovery 2: 200']);
    expect(requests[1].at).toBeLessThan(3);
  });

  it('is of its own account, when the id was an erased one’s', () => {
    const again = [
      { do: 'erase', account: 0 },
      { do: 'register', endpoint: 0, account: 0, settings: { ordered: true } },
      wait(1),
    ];
    const lagging = [{ do: 'stall', what: 'events', ms: 5000 }, publish('invoice.created', { count: 5 })];
    expect(play({}, lagging, again, publish('invoice.paid', { count: 2 }), wait(10)).accepted).toEqual([
      'invoice.paid',
      'invoice.paid',
    ]);
  });

  it.each([[[3]], [[4, 2]]])('keeps to its rate limit when the partitions go to %j', (counts) => {
    const moves = counts.flatMap((count) => [
      { do: 'repartition', count },
      publish('invoice.paid', { count: 20 }),
      wait(5),
    ]);
    const { requests } = play({ rateLimit: 1 }, publish('invoice.paid', { count: 20 }), wait(2), moves, wait(100));
    expect(requests).toHaveLength(20 + 20 * counts.length);
    expect(requests.at(-1).at).toBeGreaterThan(requests.length - 3);
  });
});

describe.each([300, 3000])('a request that is withdrawn after %d ms', (afterMs) => {
  const withdrawn = [answer({ status: 200, afterMs, withdrawals: 1 }), publish('invoice.paid'), wait(0.2)];

  it.each([false, true])('outlasts a pause with no attempt used (ordered: %s)', (ordered) => {
    const story = [change({ status: 'paused' }), wait(60), change({ status: 'enabled' }), wait(5)];
    const { steps, requests } = play({ ladder: [], ordered }, withdrawn, ...story);
    expect(steps).toEqual(['1 publish 1: 200']);
    expect(requests[0].at).toBeGreaterThan(60);
  });

  it('is not kept from the next owner of its lane', () => {
    const { steps } = play({ timeoutSeconds: 30 }, withdrawn, { do: 'handOver', shard: 0 }, wait(10));
    expect(steps).toEqual(['1 publish 1: 200']);
  });

  it('is cancelled by a disable', () => {
    expect(play({}, withdrawn, change({ status: 'disabled' }), wait(10))).toMatchObject({
      steps: [],
      statuses: ['cancelled'],
    });
  });
});
