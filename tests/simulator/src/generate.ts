// Each history uses only some kinds of step, a different few for each seed. With all of them in every history, the
// common ones would keep undoing the states that the rare faults need.
import type { Behaviour, History, Settings, Step } from './history';
import { Random } from './random';

const DAY = 86_400;
const TYPES = ['invoice.created', 'invoice.paid', 'invoice.reminder.sent', 'payment.received'];
const SUBSCRIPTIONS = [
  ['*'],
  ['*'],
  ['invoice.*'],
  ['invoice.reminder.*', 'payment.*'],
  ['invoice.paid', 'payment.received'],
];
const LADDERS = [[], [0], [1], [1, 5], [5, 5], [2, 70, 400], [DAY], [DAY], [60, 3 * DAY, 1]];

const FIELDS: readonly ((random: Random) => Partial<Settings>)[] = [
  (random) => ({ events: random.pick(SUBSCRIPTIONS) }),
  (random) => ({ company: random.pick([null, 'north', 'south']) }),
  (random) => ({ minTotal: random.pick([null, 50]) }),
  (random) => ({ ordered: random.chance(0.6) }),
  (random) => ({ ladder: random.pick(LADDERS) }),
  (random) => ({ timeoutSeconds: random.pick([1, 10, 30]) }),
  (random) => ({ rateLimit: random.pick([null, null, 0.01, 1, 20]) }),
  (random) => ({ maxConcurrency: random.pick([null, 1, 3]) }),
  (random) => ({ disableOnGone: random.chance(0.5) }),
  (random) => ({ url: random.pick(['https://a.example/', 'https://b.example/']) }),
];

const BEHAVIOURS: readonly ((random: Random) => Behaviour)[] = [
  () => ({ status: 200 }),
  (random) => ({
    status: 200,
    ...random.pick([{ afterMs: 300, withdrawals: 2 }, { afterMs: 900, withdrawals: 1 }, { afterMs: 4000 }]),
  }),
  (random) => ({ status: 500, times: random.between(1, 3) }),
  (random) => ({ status: 500, share: random.pick([0.3, 1]), afterMs: random.pick([0, 0, 1500]) }),
  (random) => ({ status: random.pick([503, 0]) }),
  (random) => ({ status: random.pick([504, 0]), type: random.pick(TYPES) }),
  (random) => ({ status: 503, share: 0.5, retryAfterSeconds: random.pick([0, 30]) }),
  (random) => ({ status: 429, times: random.between(1, 20), retryAfterSeconds: random.pick([0, 2, 120, 2 * DAY]) }),
  () => ({ status: 410, times: 1 }),
];

export function generate(seed: number): History {
  const random = new Random(seed);
  const some = <T>(options: readonly T[], share: number): T[] => [
    random.pick(options),
    ...options.filter(() => random.chance(share)),
  ];
  const accounts = random.between(1, 2);
  const endpoints = random.between(1, 3);
  const [types, fields, behaviours] = [some(TYPES, 0.6), some(FIELDS, 0.25), some(BEHAVIOURS, 0.25)];
  const documents = random.pick([['a'], ['a', 'b', 'c'], ['a', 'b', undefined]]);
  const gaps = random.pick([
    [0, 0, 3, 10, 30],
    [0, 10, 150, 400, 1200],
    [5, 400, 2000, 8000, 70_000],
  ]);
  const usual = { ordered: random.chance(0.5), ladder: random.pick(LADDERS) };

  const account = (): number => random.between(0, accounts - 1);
  const endpoint = (): number => random.between(0, endpoints - 1);
  const register = (number: number): Step => {
    const settings = Object.assign(
      { ...usual },
      ...fields.filter(() => random.chance(0.5)).map((field) => field(random)),
    );
    return { do: 'register', endpoint: number, account: number % accounts, settings };
  };
  const answer = (number: number): Step => ({
    do: 'answer',
    endpoint: number,
    behaviour: random.pick(behaviours)(random),
  });
  const publish = (count?: number): Step => ({
    do: 'publish',
    account: account(),
    type: random.pick(types),
    document: random.pick(documents),
    company: random.pick([undefined, 'north', 'north', 'south']),
    total: random.pick([10, 100, 100]),
    count,
  });
  const andBack = (status: Settings['status']): Step[] => {
    const number = endpoint();
    const back: Step = {
      do: 'change',
      endpoint: number,
      settings: { status: random.pick(['enabled', 'enabled', 'paused']) },
    };
    return [{ do: 'change', endpoint: number, settings: { status } }, ...(random.chance(0.5) ? [publish()] : []), back];
  };
  const numbers = Array.from({ length: endpoints }, (_, number) => number);

  const kinds = some<() => Step | Step[]>(
    [
      () => publish(random.pick([20, 20, 60])),
      () => ({ ...publish(), repeated: true }),
      () => ({ do: 'change', endpoint: endpoint(), settings: random.pick(fields)(random) }),
      () => ({
        do: 'change',
        endpoint: endpoint(),
        settings: { status: random.pick(['enabled', 'enabled', 'paused', 'disabled']) },
      }),
      () => andBack(random.pick(['paused', 'disabled', 'disabled'])),
      () => ({ do: 'toggle', endpoint: endpoint(), times: random.pick([1, 1, 2, 3, 40]) }),
      () => ({ do: 'rotate', endpoint: endpoint() }),
      () => (random.chance(0.5) ? { do: 'delete', endpoint: endpoint() } : register(endpoint())),
      () => ({ do: 'replay', endpoint: endpoint(), pick: random.pick([0, 0, 1, 2, 7]) }),
      () => ({
        do: 'recover',
        endpoint: endpoint(),
        selection: random.pick(['undelivered', 'undelivered', 'failed', 'missed', 'all']),
      }),
      () => {
        const number = endpoint();
        const wait: Step = { do: 'wait', ms: random.pick([0, 350, 600, 3000]) };
        return [
          { do: 'recover', endpoint: number, selection: 'undelivered' },
          wait,
          { do: 'cancelRecovery', endpoint: number },
        ];
      },
      () => answer(endpoint()),
      () => answer(endpoint()),
      () => {
        const erased = account();
        return [
          { do: 'erase', account: erased },
          ...numbers.filter((number) => number % accounts === erased).map(register),
        ];
      },
      () => ({
        do: 'stall',
        what: random.pick(['view', 'events', 'events', 'log', 'backlog']),
        ms: random.pick([200, 900, 5000, 20_000]),
      }),
      () => ({
        do: random.pick(['giveUp', 'giveUp', 'erasePayload']),
        endpoint: endpoint(),
        pick: random.pick([0, 0, 1, 2, 7]),
      }),
      () => [{ do: 'reconcile' }, { do: 'wait', ms: random.pick([10, 11_000]) }, { do: 'reconcile' }],
      () => ({ do: 'lose', topics: random.pick(['events', 'replays', 'retry', 'attempts']) }),
      () => ({ do: 'crash', dispatcher: random.between(0, 1) }),
      () => ({ do: 'handOver', shard: random.between(0, 7) }),
      () => ({ do: 'repartition', count: random.between(1, 4) }),
      () => ({ do: 'wait', ms: random.pick([200_000, 4000_000, 1000 * DAY, 4000 * DAY]) }),
    ],
    0.3,
  );

  const steps: Step[] = numbers.flatMap((number) => [register(number), answer(number)]);
  for (let left = random.between(10, 40); left > 0; left--) {
    const ms = random.pick(gaps);
    if (ms > 0) steps.push({ do: 'wait', ms });
    steps.push(...[random.chance(0.45) ? publish() : random.pick(kinds)()].flat());
  }
  const setup = { seed, partitions: random.between(1, 3), twoPools: random.chance(0.25) };
  const defersFrom = random.pick([undefined, undefined, undefined, 1, 2, 10]);
  const largeShare = random.pick([0, 0, 0, 0, 0.3, 1]);
  const sized = steps.map((step) =>
    step.do === 'publish' && random.chance(largeShare) ? { ...step, large: true } : step,
  );
  // In few histories, because an account in shadow mode sends nothing and so hides every other fault.
  if (random.chance(0.1)) {
    const [shadowed, from] = [account(), random.between(0, sized.length)];
    sized.splice(random.between(from, sized.length), 0, { do: 'shadow', account: shadowed, on: false });
    sized.splice(from, 0, { do: 'shadow', account: shadowed, on: true });
  }
  return { ...setup, defersFrom, steps: sized };
}
