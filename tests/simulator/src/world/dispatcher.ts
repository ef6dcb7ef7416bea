// A dispatcher process: the production core and its driver, on ports that take virtual time and can die at any point.
import type { Endpoint, Event, Interest } from '@billhook/contracts';
import {
  EndpointDirectory,
  FairShare,
  type Input,
  LOG_LINGER_MS,
  type LogWrite,
  newShard,
  type Place,
  type Ports,
  ShardDriver,
  type SourceRecord,
  type Sweep,
  SWEEP_MS,
} from '@billhook/delivery-core';
import type { QueuedAttempt } from '@billhook/domain';
import { MemoryOffsets, type MemoryTopic } from '../ports/memory-topic';
import type { Receivers } from './receivers';
import type { Servers } from './servers';

const COMMIT_MS = 200;
const MAX_ORPHAN_SWEEPS = 60;
/** Small, so that short histories have feeds of several pages. */
const FEED_PAGE_EVENTS = 7;

interface Stream {
  readonly topic: MemoryTopic<Event | QueuedAttempt>;
  readonly offsets: MemoryOffsets;
  readonly wake: () => void;
}

/** A partition that this process owns. */
export interface Claim {
  readonly driver: ShardDriver;
  readonly streams: Map<string, Stream>;
  onDrained?: () => void;
}

export class Dispatcher {
  readonly claims = new Set<Claim>();
  private readonly drivers = new Set<ShardDriver>();
  private readonly directory = new EndpointDirectory();
  private readonly fairShare = new FairShare(4096);
  private isAlive = true;
  private viewPosition = 0;
  private viewConfirmedAt = -Infinity;
  private sweepUntil = 0;
  private orphanSweeps = 0;
  private nextDueAt = Infinity;
  private isSweeping = false;
  private lastWriteAt = 0;
  private logBatch: { writes: [string, LogWrite, () => void][]; at: number } | undefined;

  constructor(
    private readonly servers: Servers,
    private readonly receivers: Receivers,
    private readonly interestsOf: (endpointId: string) => Interest[],
  ) {
    this.readView();
    servers.endpoints.readers.add(
      servers.coalesced(
        this.alive(() => this.readView()),
        'view',
      ),
    );
  }

  kill(): void {
    this.isAlive = false;
  }

  open(place: Place): void {
    const { servers, directory, fairShare } = this;
    const { partitionCount, hashOf, poolOf, deferral } = servers;
    const shard = newShard({ place, partitionCount, directory, fairShare, hashOf, poolOf, deferral });
    const claim: Claim = {
      driver: new ShardDriver(
        shard,
        this.portsFor(place, () => claim),
      ),
      streams: new Map(),
    };
    this.claims.add(claim);
    this.drivers.add(claim.driver);
    for (const name of servers.topics.keys()) this.subscribe(claim, name);
    this.sweep();
    this.keepSweeping(8 * SWEEP_MS);
  }

  release(claim: Claim, done: () => void): void {
    for (const { topic, wake } of claim.streams.values()) topic.readers.delete(wake);
    claim.onDrained = () =>
      this.servers.later(
        this.alive(() => {
          this.commit(claim);
          this.claims.delete(claim);
          claim.driver.feed({ type: 'close' });
          done();
        }),
      );
    claim.driver.feed({ type: 'drain' });
  }

  get isBusy(): boolean {
    return this.isAlive && [...this.drivers].some(({ shard }) => shard.requests + shard.writes > 0);
  }

  tellAll(input: Input): void {
    for (const driver of this.drivers) driver.feed(input);
  }

  subscribe(claim: Claim, name: string): void {
    const { servers } = this;
    const { pool, partition } = claim.driver.shard.setup.place;
    const [kind = '', subject = ''] = name.split(/[./]/);
    const isOwn = kind === 'replays' || (kind === 'events' ? servers.poolOf(subject) : subject) === pool;
    const topic = servers.topics.get(name);
    if (!topic || !isOwn || !name.endsWith(`/${partition}`) || claim.onDrained) return;
    let position = topic.committed.get(pool) ?? 0;
    const offsets = new MemoryOffsets(position);
    const fetch = (): void => {
      if (claim.onDrained) return;
      while (position < topic.start) offsets.finish(position++);
      const inputs = topic.records.slice(position).map((value): Input => {
        const offset = position++;
        const record = { bytes: 100, finish: () => offsets.finish(offset) };
        if (kind === 'events') return { type: 'eventRead', record, event: value as Event };
        const attempt = value as QueuedAttempt;
        return kind === 'replays'
          ? { type: 'replayRead', record, attempt }
          : { type: 'retryRead', record, attempt, tier: name };
      });
      claim.driver.feedAll(inputs);
    };
    const wake = servers.coalesced(this.alive(fetch), kind === 'events' ? 'events' : undefined);
    claim.streams.set(name, { topic, offsets, wake });
    topic.readers.add(wake);
    wake();
  }

  /** A real dispatcher sweeps for ever. This one stops while nothing changes, or days would cost millions of sweeps. */
  keepSweeping(forMs: number): void {
    const { clock } = this.servers;
    this.sweepUntil = Math.max(this.sweepUntil, clock.now + forMs);
    if (this.isSweeping) return;
    this.isSweeping = true;
    const again = (): void => {
      this.sweep();
      this.isSweeping = clock.now < this.sweepUntil;
      if (this.isSweeping) clock.after(SWEEP_MS, this.alive(again));
    };
    clock.after(this.servers.random.between(1, SWEEP_MS), this.alive(again));
  }

  private sweep(): void {
    const drivers = [...this.claims].map(({ driver }) => driver);
    if (drivers.length === 0) return;
    this.query(
      () => ({ ...this.servers.backlog.sweep(this.servers.clock.now), deferred: this.servers.deferred.queues() }),
      (sweep) => {
        for (const driver of drivers) driver.feed({ type: 'swept', sweep });
        this.sweepWhenDue(sweep);
      },
    );
  }

  /** These are the two ways in which a sweep finds something new although nothing has been written. */
  private sweepWhenDue({ heads, deferred }: Sweep): void {
    const { clock, partitionCount } = this.servers;
    this.orphanSweeps = [...heads, ...deferred].some(({ partition }) => partition >= partitionCount)
      ? this.orphanSweeps + 1
      : 0;
    if (this.orphanSweeps > 0 && this.orphanSweeps < MAX_ORPHAN_SWEEPS) this.keepSweeping(2 * SWEEP_MS);
    const dueAt = Math.min(...heads.map((head) => head.dueAt).filter((at) => at > clock.now));
    if (dueAt >= this.nextDueAt && this.nextDueAt > clock.now) return;
    this.nextDueAt = dueAt;
    if (dueAt !== Infinity)
      clock.at(
        dueAt,
        this.alive(() => this.keepSweeping(SWEEP_MS)),
      );
  }

  private alive<Args extends unknown[]>(run: (...args: Args) => void): (...args: Args) => void {
    return (...args) => void (this.isAlive && run(...args));
  }

  private readView(end = this.servers.endpoints.records.length): void {
    while (this.viewPosition < end) {
      const endpoint = this.servers.endpoints.records[this.viewPosition++] as Endpoint;
      if (this.directory.put(endpoint)) this.tellAll({ type: 'endpointChanged', endpointId: endpoint.id });
    }
  }

  private commit({ driver, streams }: Claim): void {
    for (const { topic, offsets } of streams.values())
      topic.committed.set(driver.shard.setup.place.pool, offsets.committable);
  }

  /** The result is from some moment between the question and the answer. A write lands even if its process has died. */
  private query<Result>(run: () => Result, done: (result: Result) => void, at = this.servers.arrival('backlog')): void {
    this.servers.clock.at(at, () => {
      const result = run();
      this.servers.later(this.alive(() => done(result)));
    });
  }

  private writeLog(pool: string, write: LogWrite, done: () => void): void {
    const { clock } = this.servers;
    const at = clock.now + (write.urgent ? 10 : LOG_LINGER_MS);
    const batch = (this.logBatch ??= { writes: [], at: Infinity });
    batch.writes.push([pool, write, done]);
    if (at >= batch.at) return;
    batch.at = at;
    const flush = (): void => {
      if (this.logBatch !== batch) return;
      this.logBatch = undefined;
      for (const [name, { retry }] of batch.writes)
        if (retry)
          this.servers.produce(`retry.${name}.${retry.tier.name}`, retry.attempt.event.accountId, retry.attempt);
      this.servers.attempts.append(batch.writes.flatMap(([, { entries }]) => entries));
      this.servers.later(this.alive(() => batch.writes.forEach(([, , written]) => written())));
    };
    clock.at(at, this.alive(flush));
  }

  private portsFor({ pool }: Place, claimOf: () => Claim): Ports {
    const { servers, directory } = this;
    const { backlog, deferred, clock } = servers;
    let isCommitPlanned = false;
    const written = <Result>(result: Result): Result => (servers.listeners.activity(SWEEP_MS), result);
    return {
      backlog: {
        write: (write, done) => {
          // In order, and so are their callbacks.
          const at = (this.lastWriteAt = Math.max(this.lastWriteAt, servers.arrival('backlog')));
          clock.at(at, () => written(backlog.write([write])));
          clock.at(at + 2, this.alive(done));
        },
        takeIn: (intake, done) => this.query(() => written(backlog.takeIn(intake)), done),
        rows: (query, done) => this.query(() => backlog.rows(query), done),
        types: (endpointId, name, epoch, done) => this.query(() => backlog.types(endpointId, name, epoch), done),
        facts: (attempts, done) => this.query(() => backlog.facts(attempts), done),
        cursor: (endpointId, done) => this.query(() => backlog.cursor(endpointId), done),
      },
      deferred: {
        add: (place, events, done) => {
          const at = (this.lastWriteAt = Math.max(this.lastWriteAt, servers.arrival('backlog')));
          this.query(() => written(deferred.add(events.map((event) => ({ place, event })))), done, at);
        },
        read: (key, after, limit, done) => this.query(() => deferred.read(key, after, limit), done),
        remove: (key, eventId, done) => this.query(() => written(deferred.remove([{ ...key, eventId }])), done),
      },
      receivers: {
        render: (_attempt, done) => this.servers.later(() => this.alive(done)(undefined)),
        send: (attempt, done) =>
          this.receivers.send(attempt, directory.get(attempt.endpointId) as Endpoint, pool, this.alive(done)),
      },
      log: {
        write: (name, write, done) => this.writeLog(name, write, done),
        recall: (partition, done) => this.query(() => servers.recall(partition), done, servers.arrival()),
      },
      feed: {
        read: (query, done) =>
          this.query(() => servers.feedOf(query.accountId).read({ ...query, limit: FEED_PAGE_EVENTS }), done),
      },
      view: {
        confirm: (done) => {
          const [askedAt, end] = [clock.now, servers.endpoints.records.length];
          const confirmed = (): void => {
            this.readView(end);
            this.viewConfirmedAt = Math.max(this.viewConfirmedAt, askedAt);
            done();
          };
          servers.later(this.alive(confirmed), 'view');
        },
        interests: (endpointId, done) => this.query(() => this.interestsOf(endpointId), done),
      },
      partition: {
        finish: (record) => {
          (record as SourceRecord & { finish(): void }).finish();
          if (isCommitPlanned) return;
          isCommitPlanned = true;
          const commit = (): void =>
            void ((isCommitPlanned = false), this.claims.has(claimOf()) && this.commit(claimOf()));
          clock.after(servers.random.between(1, COMMIT_MS), this.alive(commit));
        },
        drained: () => claimOf().onDrained?.(),
      },
      clock: {
        moment: () => ({ now: clock.now, viewAgeMs: clock.now - this.viewConfirmedAt, canSend: () => true }),
        at: (time, done) => clock.at(time, this.alive(done)),
        yield: (done) => clock.after(1, this.alive(done)),
      },
    };
  }
}
