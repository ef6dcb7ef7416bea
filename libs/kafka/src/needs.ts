import { DEFAULT_POOL } from '@billhook/domain';
import type { Settings } from '@billhook/settings';
import { MAX_MESSAGE_BYTES, type Topic, Topics } from './topics';

export interface NeededTopic extends Topic {
  readonly partitions: number;
}

export interface NeededRight {
  readonly resource: 'topic' | 'group';
  /** Every resource whose name starts with this; a PREFIXED pattern. */
  readonly prefix: string;
  /** As `kafka-acls.sh --operation` names them. */
  readonly operations: readonly string[];
  /** Billhook runs without it, if an administrator makes the topics. */
  readonly optional: boolean;
  readonly why: string;
}

export interface KafkaNeeds {
  readonly topics: readonly NeededTopic[];
  readonly groups: readonly string[];
  readonly rights: readonly NeededRight[];
}

/** All that Billhook needs of a cluster, with these settings and for events of these families. */
export function neededTopics(settings: Settings, families: Iterable<string>): KafkaNeeds {
  const { topicPrefix: prefix, kafkaIntake } = settings;
  const names = new Topics(prefix);
  const pools = [DEFAULT_POOL, ...settings.pools.keys()];
  const topics = [
    ...[...new Set([...families, ...[...settings.pools.values()].flat()])].sort().map((family) => names.events(family)),
    ...pools.flatMap((pool) => names.retries(pool)),
    ...[names.replays, names.attempts, names.endpoints, names.families, names.deadLetters],
    ...(kafkaIntake ? [names.publish, names.refused] : []),
  ];
  const others = ['delivery-log', 'delivery-log.endpoints', 'redrive', ...(kafkaIntake ? ['intake'] : [])];
  return {
    topics: topics.map((topic) => ({
      ...topic,
      partitions: topic.partitioned ? settings.partitions : 1,
      config: { ...topic.config, 'max.message.bytes': MAX_MESSAGE_BYTES },
    })),
    groups: [...pools.map((pool) => names.dispatcherGroup(pool)), ...others.map((name) => names.group(name))],
    rights: [
      {
        ...{ resource: 'topic', prefix, optional: false },
        operations: ['Read', 'Write', 'Describe', 'DescribeConfigs'],
        why: 'To use the topics, and to check their configuration.',
      },
      { resource: 'group', prefix, operations: ['Read'], optional: false, why: 'To join groups and keep offsets.' },
      {
        ...{ resource: 'topic', prefix, optional: true },
        operations: ['Create', 'Alter'],
        why: 'To make missing topics, and to add partitions.',
      },
    ],
  };
}
