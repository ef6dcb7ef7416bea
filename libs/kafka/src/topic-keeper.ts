import { setTimeout as sleep } from 'node:timers/promises';
import { Worker } from '@billhook/batching';
import { messageOf } from '@billhook/telemetry';
import type { Cluster } from './cluster';
import type { ClientContext } from './client-context';
import { askLeniently, errorOfCode, errorTypeOf } from './kafkajs-internals';
import { boundaryOffsets } from './offsets';
import { misconfigurations, offlinePartitions, readConfigs, shortRetention } from './topic-config';
import { MAX_MESSAGE_BYTES, type Topic } from './topics';

const CHECK_EVERY_MS = 5000;
/** The least time between two checks, however many failures ask for one. */
const CHECK_PAUSE_MS = 1000;
/** How long the controller may take for a change, and then the brokers to learn of it. */
const CHANGE_WITHIN_MS = 5000;
const POLL_MS = 50;
/** Another process has just done the same. */
const DONE_ALREADY = ['TOPIC_ALREADY_EXISTS', 'INVALID_PARTITIONS'];

/** The broker's answer to a request to make or widen a topic. */
export class TopicRefused extends Error {
  constructor(
    message: string,
    /** Trying again does not help until an administrator has acted. */
    readonly isDenied: boolean,
  ) {
    super(message);
  }
}

interface Changed {
  readonly topicErrors: { topic: string; errorCode: number; errorMessage: string | null }[];
}

/** Makes the topics that this process needs, makes them again if they vanish, and reports what is wrong with them. */
export class TopicKeeper {
  private readonly kept = new Map<string, Topic>();
  private readonly worker: Worker;
  private wasOffline = new Set<string>();

  constructor(
    private readonly kafka: ClientContext,
    private readonly cluster: Cluster,
    private readonly limits: Map<string, number>,
  ) {
    const step = async (): Promise<void> => {
      // That Kafka cannot be reached is reported by whoever needs it.
      await this.check().catch(() => undefined);
      await sleep(CHECK_PAUSE_MS, undefined, { ref: false });
    };
    this.worker = new Worker(step, CHECK_EVERY_MS - CHECK_PAUSE_MS, () => undefined);
  }

  start(): void {
    this.worker.start();
  }

  stop(): void {
    void this.worker.stop();
  }

  /** Checks soon. */
  nudge(): void {
    this.worker.nudge();
  }

  keep(topic: Topic): void {
    if (this.kept.has(topic.name)) return;
    this.kept.set(topic.name, topic);
    this.nudge();
  }

  /** Tries once to make or widen what needs it. Returns the reason for each topic that is still missing. */
  async make(topics: readonly Topic[]): Promise<Error[]> {
    const { metadata, faults, log } = this.kafka;
    const names = topics.map(({ name }) => name);
    await metadata.refresh(names);
    // Judged by the same answer as what is made, so that no topic comes back without a word in the log.
    const lost = names.filter((name) => metadata.takeLoss(name));
    if (lost.length > 0) log.error({ topics: lost }, 'Kafka has lost topics, which are being made again');
    const isShort = (topic: Topic): boolean => metadata.partitionCount(topic.name) < this.wantedCount(topic);
    const short = topics.filter(isShort);
    const refusals = short.length > 0 ? await this.change(short) : new Map<string, TopicRefused>();
    await this.untilLed(short.filter(({ name }) => !refusals.has(name)));
    return topics.flatMap((topic) => {
      const { name } = topic;
      const exists = metadata.partitionCount(name) > 0;
      const refusal = refusals.get(name);
      if (refusal) faults.report('topic', name, refusal.message);
      else faults.clear('topic', name);
      return exists ? [] : [refusal ?? metadata.whyNoLeader({ topic: name, partition: 0 })];
    });
  }

  private wantedCount({ partitioned }: Topic): number {
    return partitioned ? this.kafka.partitionCount : 1;
  }

  private async check(): Promise<void> {
    const { metadata, faults } = this.kafka;
    const topics = [...this.kept.values()];
    await this.make(topics);
    const offline = new Set<string>();
    for (const { name } of topics) {
      const problem = offlinePartitions(name, metadata);
      if (problem) offline.add(name);
      else faults.clear('partition', name);
      // An election takes a moment.
      if (problem && this.wasOffline.has(name)) faults.report('partition', name, problem);
    }
    this.wasOffline = offline;
    await this.checkConfigs(topics.filter(({ name }) => metadata.partitionCount(name) > 0));
  }

  private async checkConfigs(topics: readonly Topic[]): Promise<void> {
    const { metadata, faults } = this.kafka;
    const configs = await readConfigs(
      metadata,
      topics.map(({ name }) => name),
    );
    for (const topic of topics) {
      const { name } = topic;
      const subject = `the configuration of ${name}`;
      const config = configs.get(name) ?? {};
      if (config instanceof Error) {
        if (errorTypeOf(config) === 'TOPIC_AUTHORIZATION_FAILED')
          faults.report('topic', subject, `The configuration of ${name} cannot be checked. Grant DescribeConfigs.`);
        continue;
      }
      const limit = Number(config['max.message.bytes']);
      if (limit > 0) this.limits.set(name, limit);
      const problems = misconfigurations(topic, config).join(' ');
      if (problems) faults.report('config', name, problems);
      else faults.clear('config', name);
      const retention = shortRetention(topic, config);
      if (retention) faults.report('topic', subject, retention);
      else faults.clear('topic', subject);
    }
  }

  private async change(topics: readonly Topic[]): Promise<Map<string, TopicRefused>> {
    const { metadata, settings } = this.kafka;
    const replicationFactor = settings.replicationFactor ?? Math.min(3, metadata.brokers.length);
    const shared = {
      'max.message.bytes': MAX_MESSAGE_BYTES,
      'min.insync.replicas': settings.minInsyncReplicas ?? Math.max(1, replicationFactor - 1),
    };
    const { missing = [], narrow = [] } = Object.groupBy(topics, ({ name }) =>
      metadata.partitionCount(name) === 0 ? 'missing' : 'narrow',
    );
    const refusals = new Map<string, TopicRefused>();
    const ask = async (api: string, version: number, what: string, fields: object): Promise<void> => {
      const { topicErrors } = await this.cluster.connections
        .to(metadata.controller ?? metadata.brokers[0] ?? '')
        .use((broker) => askLeniently<Changed>(broker, api, version, { ...fields, timeout: CHANGE_WITHIN_MS }));
      for (const { topic, errorCode, errorMessage } of topicErrors) {
        if (errorCode === 0) continue;
        const error = errorOfCode(errorCode);
        const type = errorTypeOf(error) ?? '';
        const isHidden = errorTypeOf(metadata.topic(topic)?.error) === 'TOPIC_AUTHORIZATION_FAILED';
        if (DONE_ALREADY.includes(type) && !isHidden) continue;
        const message = `${topic} cannot be ${what} (${type}: ${messageOf(errorMessage ?? error)}).`;
        refusals.set(topic, new TopicRefused(message, /AUTHORIZATION|POLICY/.test(type)));
      }
    };
    if (missing.length > 0) {
      await ask('CreateTopics', 3, 'made', {
        topics: missing.map((topic) => ({
          topic: topic.name,
          numPartitions: this.wantedCount(topic),
          replicationFactor,
          configEntries: Object.entries({ ...shared, ...topic.config }).map(([name, value]) => ({
            name,
            value: String(value),
          })),
        })),
      });
    }
    if (narrow.length > 0) {
      await ask('CreatePartitions', 1, `widened to ${this.kafka.partitionCount} partitions`, {
        topicPartitions: narrow.map((topic) => ({ topic: topic.name, count: this.wantedCount(topic) })),
      });
    }
    return refusals;
  }

  /** Waits a while for the leaders of new partitions to answer, so that the first write does not fail. */
  private async untilLed(topics: readonly Topic[]): Promise<void> {
    const partitions = topics.flatMap((topic) =>
      Array.from({ length: this.wantedCount(topic) }, (_, partition) => ({ topic: topic.name, partition })),
    );
    for (const until = performance.now() + CHANGE_WITHIN_MS; partitions.length > 0 && performance.now() < until;) {
      if (!(await boundaryOffsets(this.cluster, partitions, 'end')).some((end) => end instanceof Error)) return;
      await sleep(POLL_MS);
    }
  }
}
