import type { Attempt, Endpoint, Event } from '@billhook/contracts';
import { type DeferralLimits, Recall, RECALL_SPAN_MS } from '@billhook/delivery-core';
import { firstIdAt, type QueuedAttempt } from '@billhook/domain';
import type { History, Stallable } from '../history';
import type { Observations } from '../model/record';
import { MemoryBacklog } from '../ports/memory-backlog';
import { MemoryDeferred } from '../ports/memory-deferred';
import { MemoryFeed } from '../ports/memory-feed';
import { MemoryLog } from '../ports/memory-log';
import { MemoryTopic } from '../ports/memory-topic';
import { Random } from '../random';
import { Clock } from './clock';

/** What all parts of the simulated installation share: time, chance, Kafka and PostgreSQL. */
export class Servers {
  readonly clock = new Clock();
  readonly random: Random;
  readonly seen: Observations;
  readonly backlog = new MemoryBacklog();
  readonly deferred = new MemoryDeferred();
  readonly deferral?: DeferralLimits;
  readonly log = new MemoryLog(this.clock);
  readonly endpoints = new MemoryTopic<Endpoint>();
  readonly attempts = new MemoryTopic<readonly Attempt[]>();
  readonly pools: readonly string[];
  partitionCount: number;
  /** By topic and partition, as `events.invoice/0`. */
  readonly topics = new Map<string, MemoryTopic<Event | QueuedAttempt>>();
  /** Told of each new entry of `topics`, and whenever a sweep could find something new. */
  readonly listeners = { topic: (_name: string): void => undefined, activity: (_forMs: number): void => undefined };
  private readonly feeds = new Map<string, MemoryFeed>();
  private readonly stalledUntil = { view: 0, events: 0, log: 0, backlog: 0 };
  private ids = 0;

  constructor({ seed, partitions, twoPools, defersFrom }: History) {
    // In short histories an account is mostly alone, and would seldom be deferred if all of them spared it.
    if (defersFrom)
      this.deferral = { afterMs: 0, deliveries: defersFrom, sparesLoneAccount: seed % 4 === 0, pageEvents: 7 };
    this.random = new Random(seed);
    this.partitionCount = partitions;
    this.pools = twoPools ? ['default', 'money'] : ['default'];
    this.seen = { events: [], endpoints: [], faults: [], repairs: [], twoPools };
  }

  readonly poolOf = (family: string): string => (family === 'payment' && this.pools[1]) || 'default';
  /** Spreads two accounts so that each count of partitions moves one of them. */
  readonly hashOf = (accountId: string): number => (accountId.endsWith('0') ? 11 : 6);

  newId(): string {
    const hex = (digits: number): string =>
      this.random
        .between(0, 16 ** digits - 1)
        .toString(16)
        .padStart(digits, '0');
    const counter = (this.ids++ % 0x1000).toString(16).padStart(3, '0');
    return `${firstIdAt(this.clock.now).slice(0, 14)}7${counter}-8${hex(3)}-${hex(6)}${hex(6)}`;
  }

  feedOf(accountId: string): MemoryFeed {
    return this.feeds.get(accountId) ?? this.openFeed(accountId);
  }

  openFeed(accountId: string): MemoryFeed {
    const feed = new MemoryFeed();
    this.feeds.set(accountId, feed);
    return feed;
  }

  produce(topic: string, accountId: string, value: Event | QueuedAttempt): void {
    const name = `${topic}/${this.hashOf(accountId) % this.partitionCount}`;
    if (!this.topics.has(name)) {
      this.topics.set(name, new MemoryTopic());
      this.listeners.topic(name);
    }
    this.topics.get(name)?.append(value, this.clock.now);
  }

  /** What the end of one partition of `attempts` says. */
  recall(partition: number): Recall {
    const { records, start } = this.attempts;
    const entries = records
      .slice(start)
      .flat()
      .filter(({ accountId }) => this.hashOf(accountId) % this.partitionCount === partition);
    const newest = entries.reduce((latest, { completedAt = 0 }) => Math.max(latest, completedAt), 0);
    const recall = new Recall(this.clock.now);
    for (const entry of entries) if (newest - (entry.completedAt ?? 0) <= RECALL_SPAN_MS) recall.note(entry);
    return recall;
  }

  /** The record that each group would read first after a restart, for each partition of these topics that has one. */
  firstUnfinished(prefix: string): { value: Event | QueuedAttempt; at: number }[] {
    return [...this.topics].flatMap(([name, topic]) => {
      const [kind = '', subject = ''] = name.split(/[./]/);
      const groups = kind === 'replays' ? this.pools : [kind === 'events' ? this.poolOf(subject) : subject];
      return name.startsWith(prefix)
        ? groups.flatMap((group) => topic.firstFrom(topic.committed.get(group) ?? 0) ?? [])
        : [];
    });
  }

  stall(what: Stallable, ms: number): void {
    const { now } = this.clock;
    this.stalledUntil[what] = Math.max(this.stalledUntil[what], now + ms);
    this.seen.faults.push({ kind: 'stall', from: now, until: now + ms });
  }

  /** When something that starts now arrives: mostly within a few milliseconds, and after any stall of its way. */
  arrival(way?: Stallable): number {
    const { random, clock } = this;
    return Math.max(clock.now, way ? this.stalledUntil[way] : 0) + random.between(1, random.chance(0.1) ? 25 : 4);
  }

  later(run: () => void, way?: Stallable): void {
    this.clock.at(this.arrival(way), run);
  }

  /** Returns a function that runs `work` a little later, once for all the calls until then. */
  coalesced(work: () => void, way?: Stallable): () => void {
    let isPlanned = false;
    return () => {
      if (isPlanned) return;
      isPlanned = true;
      this.later(() => {
        isPlanned = false;
        work();
      }, way);
    };
  }
}
