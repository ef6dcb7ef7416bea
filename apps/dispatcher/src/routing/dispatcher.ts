import { setTimeout as sleep } from 'node:timers/promises';
import { Worker } from '@billhook/batching';
import {
  FairShare,
  type Input,
  LONGEST_REQUEST_MS,
  OUTCOME_MARGIN_MS,
  type ShardDriver,
  SWEEP_MS,
} from '@billhook/delivery-core';
import { DEFAULT_POOL, isTypeName } from '@billhook/domain';
import { Kafka, TopicFollower } from '@billhook/kafka';
import { Runtime } from '@billhook/service-host';
import { throttledWarning } from '@billhook/telemetry';
import { Injectable, type OnApplicationBootstrap, type OnApplicationShutdown } from '@nestjs/common';
import { BacklogReader } from '../backlog/backlog-reader';
import { DeferredStore } from '../deferred/deferred-store';
import { EndpointView } from '../matching/endpoint-view';
import { Retrier } from '../retrier';
import { Pool } from './pool';
import { SharedPorts } from './ports';

const LIST_FAMILIES_MS = 1000;

/** Starts and stops the pools, and tells their shards what concerns them all. */
@Injectable()
export class Dispatcher implements OnApplicationBootstrap, OnApplicationShutdown {
  readonly families = new Set<string>();
  private readonly pools: Pool[];
  /** Also those of partitions that have been given away, while they have requests in flight. */
  private readonly drivers = new Set<ShardDriver>();
  private readonly familyFollower: TopicFollower;
  /** Stands in for the `families` topic while that is offline. */
  private readonly familyLister: Worker;
  private readonly sweeper: Worker;

  constructor(
    private readonly runtime: Runtime,
    private readonly kafka: Kafka,
    private readonly view: EndpointView,
    private readonly ports: SharedPorts,
    private readonly backlog: BacklogReader,
    private readonly deferred: DeferredStore,
    private readonly retrier: Retrier,
  ) {
    const { settings, alone, log } = runtime;
    const options = {
      ...{ kafka, view, ports, retrier },
      fairShare: new FairShare(settings.maxInFlight),
      opened: (driver: ShardDriver) => {
        this.drivers.add(driver);
        this.sweeper.nudge();
      },
      partitionsChanged: (partitionCount: number) => {
        kafka.partitionCount = Math.max(kafka.partitionCount, partitionCount);
        this.tellAll({ type: 'partitionsChanged', partitionCount: kafka.partitionCount });
      },
    };
    this.pools = (alone ? [settings.pool] : [DEFAULT_POOL, ...settings.pools.keys()]).map(
      (name) => new Pool(name, options),
    );
    this.familyFollower = new TopicFollower(kafka, kafka.topics.families, ({ key }) =>
      this.addFamily(String(key ?? '')),
    );
    this.familyLister = new Worker(
      async () => (this.familyFollower.isFailing ? this.listFamilies() : undefined),
      LIST_FAMILIES_MS,
      throttledWarning(log, 'Cannot list the families; trying again'),
    );
    this.sweeper = new Worker(
      () => this.sweep(),
      SWEEP_MS,
      throttledWarning(log, 'Cannot read the backlog; trying again'),
    );
    view.onChange = (endpointId) => this.tellAll({ type: 'endpointChanged', endpointId });
  }

  get openBreakers(): number {
    const lanes = [...this.drivers].flatMap(({ shard }) =>
      shard.state === 'running' ? [...shard.lanes.values()] : [],
    );
    return lanes.filter(({ breaker }) => breaker.isOpen).length;
  }

  async onApplicationBootstrap(): Promise<void> {
    const { topics } = this.kafka;
    this.familyFollower.start();
    await Promise.all([this.view.start(), this.familyFollower.catchUp().catch(() => this.listFamilies())]);
    this.familyLister.start();
    await this.kafka.ensure(this.pools.flatMap(({ name }) => topics.retries(name)));
    const { readiness, liveness } = this.runtime.health;
    readiness.add('dispatcher endpoints', () => this.view.catchUp());
    for (const { name, consumer } of this.pools) {
      readiness.add(`dispatcher pool ${name}`, () => consumer.checkReady());
      liveness.add(`dispatcher pool ${name}`, () => consumer.checkAlive());
      consumer.start();
    }
    this.sweeper.start();
  }

  /** The partitions go first and at once. Requests in flight end afterwards, and hold nobody up. */
  async onApplicationShutdown(): Promise<void> {
    void this.sweeper.stop();
    void this.familyLister.stop();
    await Promise.all(this.pools.map(({ consumer }) => consumer.stop()));
    const giveUpAt = Date.now() + LONGEST_REQUEST_MS + OUTCOME_MARGIN_MS;
    const unfinished = (): number =>
      [...this.drivers].reduce((sum, { shard }) => sum + shard.requests + shard.writes, 0);
    if (unfinished() > 0) this.runtime.log.info({ deliveries: unfinished() }, 'Waiting for the deliveries in flight');
    while (unfinished() > 0 && Date.now() < giveUpAt) await sleep(20);
    this.retrier.stop();
    this.view.stop();
    this.familyFollower.stop();
    this.ports.receivers.close();
  }

  private async listFamilies(): Promise<void> {
    for (const family of await this.kafka.existingFamilies()) this.addFamily(family);
  }

  private addFamily(family: string): void {
    if (!isTypeName(`${family}.any`)) return;
    this.families.add(family);
    this.kafka.keep(this.kafka.topics.events(family));
    for (const pool of this.pools) pool.familyAppeared(family);
  }

  private tellAll(input: Input): void {
    for (const driver of this.drivers) driver.feed(input);
  }

  private async sweep(): Promise<void> {
    // A shard that opens during the read may have been left rows that the read does not show.
    const drivers = [...this.drivers];
    const sweep = { ...(await this.backlog.sweep(Date.now())), deferred: await this.deferred.queues() };
    for (const driver of drivers) {
      const { state, requests, writes } = driver.shard;
      if (state === 'closed' && requests + writes === 0) this.drivers.delete(driver);
      else driver.feed({ type: 'swept', sweep });
    }
  }
}
