import { setTimeout as sleep } from 'node:timers/promises';
import { type KafkaDamage, until } from '@billhook/testing';
import { type Cluster, type ServiceProcess, SERVERS, UNSCALED_SERVICES, PROXIED } from './cluster';
import { CLUSTER_FAULTS } from './cluster-faults';
import type { Fault } from './fault';
import { chance, pick } from './random';
import { faultName } from './records';

/** On both sides of the consumer groups' session time-out and, at the top, of the clients' request time-outs. */
const outageMs = (roll: number): number => 1000 + 11_000 * roll ** 2;

function signalAll(pids: readonly number[], signal: NodeJS.Signals): void {
  for (const pid of pids) {
    try {
      process.kill(pid, signal);
    } catch {
      // A backend may have ended by itself since it was listed.
    }
  }
}

function serviceNamed(cluster: Cluster, name: string, roll: number): ServiceProcess {
  return cluster.services.get(name) ?? pick(cluster.dispatchers, roll);
}

async function freeze(pids: readonly number[], roll: number): Promise<void> {
  signalAll(pids, 'SIGSTOP');
  await sleep(outageMs(roll));
  signalAll(pids, 'SIGCONT');
}

const ENDINGS = [
  ['kill -9', 'SIGKILL'],
  ['restart', 'SIGTERM'],
] as const;

const SERVICE_FAULTS = [...UNSCALED_SERVICES, 'dispatcher', 'dispatcher'].flatMap((name): Fault[] => [
  ...ENDINGS.map(([action, signal]): Fault => ({
    action,
    target: name,
    graceful: signal === 'SIGTERM',
    async cause(cluster, roll, recovered) {
      const service = serviceNamed(cluster, name, roll);
      const ended = service.process.stop(signal);
      // The other dispatchers have to take over without the help of a restart.
      if (name === 'dispatcher')
        await recovered()
          .then(() => ended)
          .then(() => service.start());
      else await Promise.all([recovered(), ended.then(() => service.start())]);
    },
  })),
  {
    action: 'freeze',
    target: name,
    graceful: false,
    cause: (cluster, roll, recovered) =>
      freeze([serviceNamed(cluster, name, roll).process.pid], roll).then(() => recovered()),
  },
]);

const SERVER_FAULTS = SERVERS.flatMap((name): Fault[] => [
  ...ENDINGS.map(([action, signal]): Fault => ({
    action,
    target: name,
    graceful: false,
    async cause(cluster, _roll, recovered) {
      const pids = await cluster.processesOf(name);
      // For PostgreSQL, SIGINT is the orderly stop that does not wait for its clients.
      if (signal === 'SIGKILL') signalAll(pids, signal);
      else signalAll(pids.slice(0, 1), name === 'postgres' ? 'SIGINT' : signal);
      await until(async () => (await cluster.processesOf(name))[0] !== pids[0], 120_000);
      await recovered();
    },
  })),
  {
    action: 'freeze',
    target: name,
    graceful: false,
    cause: async (cluster, roll, recovered) => freeze(await cluster.processesOf(name), roll).then(() => recovered()),
  },
]);

const NETWORK_FAULTS = PROXIED.map((name): Fault => ({
  action: 'cut off',
  target: name,
  graceful: false,
  async cause({ proxies }, roll, recovered) {
    proxies.get(name)?.cut();
    await sleep(outageMs(roll) / 2);
    proxies.get(name)?.restore();
    await recovered();
  },
}));

const SCALE: Fault = {
  action: 'scale',
  target: 'dispatcher',
  graceful: true,
  async cause(cluster, _roll, recovered) {
    if (cluster.dispatchers.length < 3) await cluster.addDispatcher();
    else await cluster.dispatchers.shift()?.process.stop();
    await recovered();
  },
};

/** The topics on which a loss can take something with it. */
const BUSY_TOPICS = /(events\.\w+|retry\.1s|attempts|replays|endpoints|families)$/;
const MOST_BATCHES_CUT = 50;

const loss = (action: Fault['action'], destroy: (damage: KafkaDamage, roll: number) => Promise<void>): Fault => ({
  action,
  target: 'kafka',
  graceful: false,
  cause: (cluster, roll, recovered) => destroy(cluster.kafkaDamage, roll).then(() => recovered()),
});
const busyTopics = (damage: KafkaDamage): string[] => damage.topics().filter((topic) => BUSY_TOPICS.test(topic));

const LOSS_FAULTS = [
  loss('cut tails of', (damage, roll) => damage.cutTails(busyTopics(damage), 1 + Math.floor(roll * MOST_BATCHES_CUT))),
  loss('delete a topic of', (damage, roll) => damage.deleteTopic(pick(busyTopics(damage), roll))),
  loss('wipe', (damage) => damage.wipe()),
];

export interface FaultChoice {
  readonly graceful: boolean;
  readonly loseKafka?: boolean;
  /** Three brokers, and PgBouncer. */
  readonly cluster?: boolean;
  /** Only the faults whose names contain one of these. */
  readonly only?: readonly string[];
}

export function faultDeck({ graceful, loseKafka, cluster, only }: FaultChoice): Fault[] {
  const network = NETWORK_FAULTS.filter(({ target }) => !cluster || target !== 'kafka');
  const more = cluster ? CLUSTER_FAULTS : loseKafka ? LOSS_FAULTS : [];
  return [...SERVICE_FAULTS, ...SERVER_FAULTS, ...network, SCALE, SCALE, ...more]
    .filter((fault) => fault.graceful || !graceful)
    .filter((fault) => only?.some((part) => faultName(fault).includes(part)) ?? true);
}

/** Deals from the shuffled deck, so that a run of as many faults as it holds has had every kind. */
export function* faultSchedule(seed: number, deck: readonly Fault[]): Generator<{ fault: Fault; roll: number }, never> {
  if (deck.length === 0) throw new Error('There is no fault to choose from.');
  for (let round = 0; ; round++) {
    const hand = deck.map((fault, index) => ({
      fault,
      place: chance(seed, round, index),
      roll: chance('roll', seed, round, index),
    }));
    yield* hand.sort((a, b) => a.place - b.place);
  }
}
