import { Event } from '@billhook/contracts';
import { deliveryState } from '@billhook/delivery-core';
import { familyOf } from '@billhook/domain';
import { DEFAULT_SETTINGS, type History, type Settings, type Step } from '../history';
import type { EndpointRecord, Observations, Published } from '../model/record';
import { Cluster } from './cluster';
import { DeliveryLog } from './delivery-log';
import { Receivers } from './receivers';
import { Reconciler } from './reconciler';
import { Servers } from './servers';
import { latestOf, type Subscriber, Subscriptions } from './subscriptions';

const largeData = new Map<string, Buffer>();

/** The same JSON in 400 KB. Histories have only a few totals, so they share these. */
function enlarged(data: Buffer): Buffer {
  const json = String(data);
  if (!largeData.has(json)) largeData.set(json, Buffer.from(`${json.slice(0, -1)},"pdf":"${'x'.repeat(400_000)}"}`));
  return largeData.get(json) as Buffer;
}

/** A whole installation, with its accounts and their receivers, in virtual time. */
export class World {
  readonly servers: Servers;
  private readonly receivers: Receivers;
  private readonly subscriptions: Subscriptions;
  private readonly log: DeliveryLog;
  private readonly reconciler: Reconciler;
  private readonly cluster: Cluster;
  /** By their numbers in the history. */
  private readonly endpoints = new Map<number, Subscriber>();

  constructor(history: History) {
    this.servers = new Servers(history);
    this.receivers = new Receivers(this.servers);
    this.subscriptions = new Subscriptions(this.servers);
    this.log = new DeliveryLog(this.servers, this.subscriptions, this.receivers);
    this.reconciler = new Reconciler(this.servers, this.subscriptions, this.log);
    this.cluster = new Cluster(this.servers, this.receivers, this.subscriptions.interestsOf);
  }

  get seen(): Observations {
    return this.servers.seen;
  }

  perform(step: Step): void {
    const { clock } = this.servers;
    switch (step.do) {
      case 'wait':
        return clock.runUntil(clock.now + step.ms);
      case 'publish':
        for (let left = step.count ?? 1; left > 0; left--) this.publish(step);
        return;
      case 'register':
        return this.register(step.endpoint, `account${step.account}`, { ...DEFAULT_SETTINGS, ...step.settings });
      case 'erase':
        return this.erase(`account${step.account}`);
      case 'shadow':
        return void (this.servers.feedOf(`account${step.account}`).shadow = step.on);
      case 'stall':
        return this.servers.stall(step.what, step.ms);
      case 'lose':
        return this.lose(step.topics);
      case 'reconcile':
        return this.reconciler.round();
      case 'crash':
        return this.cluster.crash(step.dispatcher);
      case 'handOver':
        return this.cluster.handOver(step.shard);
      case 'repartition':
        return step.count >= this.servers.partitionCount
          ? this.cluster.addPartitions(step.count)
          : this.replaceKafka(step.count);
    }
    const subscriber = this.endpoints.get(step.endpoint);
    if (!subscriber || latestOf(subscriber).status === 'deleted') return;
    switch (step.do) {
      case 'change':
        return this.subscriptions.change(subscriber, step.settings);
      case 'toggle':
        for (let left = step.times; left > 0; left--)
          this.subscriptions.change(subscriber, { ordered: !latestOf(subscriber).ordered });
        return;
      case 'rotate':
        return this.subscriptions.rotate(subscriber);
      case 'delete':
        return this.subscriptions.delete(subscriber);
      case 'answer':
        return this.receivers.behave(subscriber.id, step.behaviour);
      case 'replay':
        return this.log.replay(subscriber, step.pick);
      case 'giveUp':
      case 'erasePayload':
        return this.withdraw(subscriber, step.pick, step.do === 'erasePayload');
      case 'recover':
        return this.log.recover(subscriber, step.selection);
      case 'cancelRecovery':
        return this.log.cancelRecovery(subscriber);
    }
  }

  /** Ends the pauses, and lets all that is under way run out. The receivers stay as they are. */
  comeToRest(): void {
    this.servers.clock.runUntil(this.servers.clock.now + 5000);
    for (const subscriber of this.living())
      if (latestOf(subscriber).status === 'paused') this.subscriptions.change(subscriber, { status: 'enabled' });
    this.reconciler.runUntilAtRest();
  }

  /** What a careful account does in the end: mends its receivers, enables its endpoints, and recovers. */
  recoverAll(): void {
    const { clock } = this.servers;
    this.receivers.mendAll();
    for (const subscriber of this.living())
      this.subscriptions.change(subscriber, { status: 'enabled', rateLimit: null });
    clock.runUntil(clock.now + 1000);
    for (const subscriber of this.living()) this.log.recover(subscriber, 'undelivered');
    clock.runUntil();
  }

  /** Work that is left although all is at rest. */
  get stranded(): number {
    return this.servers.backlog.size + this.servers.deferred.rows.length + this.servers.firstUnfinished('').length;
  }

  private living(): Subscriber[] {
    return [...this.subscriptions.all.values()].filter((subscriber) => latestOf(subscriber).status !== 'deleted');
  }

  private publish({
    account,
    type,
    document,
    company,
    total,
    large,
    repeated = false,
  }: Step & { do: 'publish' }): void {
    const { servers } = this;
    const accountId = `account${account}`;
    const feed = servers.feedOf(accountId);
    const [id, sequence, at] = [servers.newId(), feed.events.length + 1, servers.clock.now];
    const event = Event.fromPartial({
      ...{ id, accountId, sequence, type, livemode: true, created: at, revision: feed.revision },
      ...{ aggregateId: document, companyId: company, data: Buffer.from(`{"total":${total ?? 0}}`) },
    });
    if (feed.shadow) event.shadow = true;
    if (large) event.data = enlarged(event.data);
    const published: Published = {
      id,
      account: feed,
      sequence,
      at,
      type,
      document,
      company,
      total,
      repeated,
      shadow: feed.shadow,
    };
    feed.events.push(event);
    servers.seen.events.push(published);
    this.receivers.events.set(id, published);
    // Several instances of the catalog may relay, so records can overtake each other.
    servers.later(() => {
      for (let copies = repeated ? 2 : 1; copies > 0; copies--)
        servers.produce(`events.${familyOf(type)}`, accountId, event);
    });
  }

  private register(number: number, accountId: string, settings: Settings): void {
    const { servers, subscriptions } = this;
    const id = servers.newId();
    const feed = servers.feedOf(accountId);
    const record: EndpointRecord = {
      name: `${number} (registered as number ${servers.seen.endpoints.length + 1})`,
      account: feed,
      versions: [{ settings: { ...settings, status: 'absent' }, askedAt: -Infinity, answeredAt: -Infinity }],
      ...{ requests: [], replays: [], recoveries: [], withdrawals: [], givenUp: [] },
      statusOf: ({ sequence }) => {
        const [endpoint, event] = [subscriptions.endpointOf(subscriber), feed.events[sequence - 1] as Event];
        return endpoint && deliveryState(endpoint, event, servers.log.attemptsOf(id, event.id)).status;
      },
    };
    const subscriber: Subscriber = { id, accountId, record, stream: [] };
    servers.seen.endpoints.push(record);
    this.receivers.records.set(id, record);
    this.endpoints.set(number, subscriber);
    subscriptions.register(subscriber, settings);
  }

  private erase(accountId: string): void {
    const feed = this.servers.feedOf(accountId);
    for (const subscriber of this.subscriptions.all.values())
      if (subscriber.record.account === feed) this.subscriptions.delete(subscriber, true);
    this.servers.openFeed(accountId);
  }

  private lose(prefix: string): void {
    const { topics, attempts, seen, clock } = this.servers;
    for (const [name, topic] of [...topics, ['attempts', attempts] as const])
      if (name.startsWith(prefix)) topic.start = topic.records.length;
    seen.faults.push({ kind: 'loss', from: clock.now, until: clock.now });
  }

  private withdraw(subscriber: Subscriber, pick: number, erase: boolean): void {
    const event = this.log.pickEvent(subscriber, pick);
    if (!event || event.erased) return;
    const published = this.receivers.events.get(event.id) as Published;
    const call = { event: published, askedAt: this.servers.clock.now, answeredAt: Infinity };
    const answer = (): void => void (call.answeredAt = this.servers.clock.now);
    if (!erase) {
      subscriber.record.withdrawals.push(call);
      return this.reconciler.cancel([subscriber.id], event, 'given_up', answer);
    }
    published.erasure = call;
    this.servers.feedOf(subscriber.accountId).events[event.sequence - 1] = {
      ...event,
      data: Buffer.from('{}'),
      erased: true,
    };
    this.reconciler.cancel([...this.subscriptions.all.keys()], event, 'payload_erased', answer);
  }

  /** An operator moves to an empty Kafka with fewer partitions, and runs `billhook restore`. */
  private replaceKafka(count: number): void {
    const { servers } = this;
    this.cluster.restart((startAgain) =>
      this.log.whenCaughtUp(() => {
        this.lose('');
        servers.topics.clear();
        servers.partitionCount = count;
        startAgain();
        for (const subscriber of this.living()) this.log.recover(subscriber, 'owed');
      }),
    );
  }
}
