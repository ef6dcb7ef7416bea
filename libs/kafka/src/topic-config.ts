import { DAY_MS } from '@billhook/domain';
import { askLeniently, errorOfCode } from './kafkajs-internals';
import type { Metadata } from './metadata';
import { DEFAULT_MESSAGE_BYTES, MAX_MESSAGE_BYTES, type Topic } from './topics';

export type TopicConfig = Readonly<Record<string, string | undefined>>;

interface Answer {
  readonly resources: {
    resourceName: string;
    errorCode: number;
    configEntries: { configName: string; configValue: string }[];
  }[];
}

const TOPIC_RESOURCE = 2;
const CHECKED = ['cleanup.policy', 'max.message.bytes', 'compression.type', 'retention.ms'];
/** How much shorter than Billhook's own a retention may be. A day remains, beyond the delay of a retry tier. */
const RETENTION_SLACK_MS = 6 * DAY_MS;

/** Each topic's configuration, or why the broker does not tell it. */
export async function readConfigs(
  metadata: Metadata,
  topics: readonly string[],
): Promise<Map<string, TopicConfig | Error>> {
  if (topics.length === 0) return new Map();
  const resources = topics.map((name) => ({ type: TOPIC_RESOURCE, name, configNames: CHECKED }));
  const answer = await metadata.anyBroker((broker) =>
    askLeniently<Answer>(broker, 'DescribeConfigs', 2, { resources }),
  );
  return new Map(
    answer.resources.map(({ resourceName, errorCode, configEntries }) => [
      resourceName,
      errorCode === 0
        ? Object.fromEntries(configEntries.map(({ configName, configValue }) => [configName, configValue]))
        : errorOfCode(errorCode),
    ]),
  );
}

/** The settings under which Kafka drops or refuses Billhook's records, each with what to do. */
export function misconfigurations({ name, config: wanted }: Topic, config: TopicConfig): string[] {
  const problems: string[] = [];
  const policy = config['cleanup.policy']?.replaceAll(' ', '');
  // An empty policy keeps everything.
  if (policy && policy !== wanted['cleanup.policy']) {
    problems.push(
      `${name} has cleanup.policy=${policy}, under which Kafka drops records that are needed. Set it to ${wanted['cleanup.policy']}.`,
    );
  }
  const limit = Number(config['max.message.bytes']);
  const codec = config['compression.type'] ?? 'producer';
  // The broker applies the limit again after it has changed a batch's compression.
  const keepsGzip = codec === 'producer' || codec === 'gzip';
  if (limit < (keepsGzip ? 1 : 2) * DEFAULT_MESSAGE_BYTES) {
    problems.push(
      `${name} has max.message.bytes=${limit}, too small for the largest record${keepsGzip ? '' : ` with compression.type=${codec}`}. Set it to ${MAX_MESSAGE_BYTES}.`,
    );
  }
  return problems;
}

export function shortRetention({ name, config: wanted }: Topic, config: TopicConfig): string | undefined {
  const retention = Number(config['retention.ms']);
  const least = Math.min(Number(wanted['retention.ms']) - RETENTION_SLACK_MS, 4 * DAY_MS);
  if (!(retention >= 0 && retention < least)) return undefined;
  return `${name} has retention.ms=${retention}, so records may expire unread. Set it to ${wanted['retention.ms']}.`;
}

/** Undefined if every partition has a leader. */
export function offlinePartitions(name: string, metadata: Metadata): string | undefined {
  const offline = (metadata.topic(name)?.leaders ?? []).flatMap((leader, partition) => (leader ? [] : [partition]));
  if (offline.length === 0) return undefined;
  return `${name} has no leader for partition ${offline.join(', ')}. Start a broker that holds a replica.`;
}
