import { setTimeout as sleep } from 'node:timers/promises';
import { within, Worker } from '@billhook/batching';
import { Database } from '@billhook/database';
import { DEFAULT_POOL, isTypeName } from '@billhook/domain';
import { DeadLetters, Kafka, type KafkaRecord, TopicFollower } from '@billhook/kafka';
import { Peers } from '@billhook/rpc';
import { Runtime } from '@billhook/service-host';
import { throttledWarning } from '@billhook/telemetry';
import { Injectable, type OnApplicationBootstrap, type OnApplicationShutdown } from '@nestjs/common';
import { Backlog } from '../backlog/backlog';
import { FairShare } from '../lanes/fair-share';
import { Lifetime } from '../lifetime';
import { EndpointView } from '../matching/endpoint-view';
import { Courier } from '../sending/courier';
import { Journal } from '../sending/journal';
import { Pool } from './pool';

const TICK_MS = 100;
/** How soon rows are found that this process did not write: after a start, or from a partition's last owner. */
const SWEEP_MS = 1000;
/** The longest time-out of a request, and a little to store its outcome. */
const FINISH_WITHIN_MS = 35_000;

/** Starts and stops the pools, and keeps time for their lanes. */
@Injectable()
export class Dispatcher implements OnApplicationBootstrap, OnApplicationShutdown {
  readonly families = new Set<string>();
  private readonly pools: Pool[];
  private readonly familyTail: TopicFollower;
  private readonly sweeper: Worker;
  private readonly underWay = { count: 0 };
  private ticker: NodeJS.Timeout | undefined;

  constructor(
    private readonly runtime: Runtime,
    private readonly kafka: Kafka,
    private readonly view: EndpointView,
    private readonly courier: Courier,
    private readonly journal: Journal,
    private readonly backlog: Backlog,
    private readonly lifetime: Lifetime,
    database: Database,
    peers: Peers,
  ) {
    const { settings, alone, log } = runtime;
    const shared = {
      fairShare: new FairShare(settings.maxInFlight),
      deadLetters: new DeadLetters(kafka),
      underWay: this.underWay,
    };
    const equipment = { view, courier, journal, backlog, lifetime, database, peers, ...shared };
    this.pools = (alone ? [settings.pool] : [DEFAULT_POOL, ...settings.pools.keys()]).map(
      (name) => new Pool(name, kafka, equipment),
    );
    this.familyTail = new TopicFollower(kafka, kafka.topics.families, (record) => this.familyAnnounced(record));
    this.sweeper = new Worker(
      () => this.sweep(),
      SWEEP_MS,
      throttledWarning(log, 'Cannot read the backlog; trying again'),
    );
  }

  get openBreakers(): number {
    return this.pools
      .flatMap(({ shards }) => [...shards.values()])
      .reduce((sum, { lanes }) => sum + lanes.openBreakers, 0);
  }

  async onApplicationBootstrap(): Promise<void> {
    const { topics } = this.kafka;
    this.familyTail.start();
    await Promise.all([this.view.start(), this.familyTail.catchUp()]);
    // Also the families' topics, which may have to grow to the present number of partitions.
    await this.kafka.ensure([
      ...this.pools.flatMap(({ name }) => topics.retries(name)),
      ...[...this.families].map((family) => topics.events(family)),
    ]);
    const { readiness, liveness } = this.runtime.health;
    readiness.add('dispatcher endpoints', () => this.view.catchUp());
    for (const { name, consumer } of this.pools) {
      readiness.add(`dispatcher pool ${name}`, () => consumer.checkReady());
      liveness.add(`dispatcher pool ${name}`, () => consumer.checkAlive());
      consumer.start();
    }
    this.sweeper.start();
    this.ticker = setInterval(() => this.tick(), TICK_MS);
  }

  /** The partitions go first and at once. Requests in flight end afterwards, and hold nobody up. */
  async onApplicationShutdown(): Promise<void> {
    void this.sweeper.stop();
    await Promise.all(this.pools.map(({ consumer }) => consumer.stop()));
    clearInterval(this.ticker);
    const giveUpAt = Date.now() + FINISH_WITHIN_MS;
    const finishing = (): boolean => this.underWay.count > 0 && Date.now() < giveUpAt;
    if (finishing()) this.runtime.log.info({ deliveries: this.underWay.count }, 'Waiting for the deliveries in flight');
    while (finishing()) await sleep(20);
    await within(2000, this.journal.flushed());
    this.lifetime.end();
    this.view.stop();
    this.familyTail.stop();
    this.courier.close();
  }

  private familyAnnounced({ key }: KafkaRecord): void {
    const family = String(key);
    if (!key || !isTypeName(`${family}.any`)) return;
    this.families.add(family);
    for (const pool of this.pools) pool.familyAppeared(family);
  }

  private tick(): void {
    const now = Date.now();
    for (const { shards } of this.pools)
      for (const shard of shards.values()) if (shard.isRunning) shard.lanes.tick(now);
  }

  private async sweep(): Promise<void> {
    for (const { endpoint_id, pool, partition, bulk, due_at } of await this.backlog.heads()) {
      const shard = this.pools.find(({ name }) => name === pool)?.shards.get(partition);
      if (shard?.isRunning && due_at !== null) shard.lanes.of(endpoint_id).expect(bulk, due_at);
    }
  }
}
