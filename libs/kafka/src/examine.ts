import { required, type Settings } from '@billhook/settings';
import { messageOf } from '@billhook/telemetry';
import { OLDEST_KAFKA, UnsupportedBroker } from './api-versions';
import { BrokerConnection } from './broker-connection';
import { askLeniently, errorOfCode, errorTypeOf } from './kafkajs-internals';
import { Metadata } from './metadata';
import { type NeededTopic, neededTopics } from './needs';
import { misconfigurations, offlinePartitions, readConfigs, shortRetention, type TopicConfig } from './topic-config';
import { Topics } from './topics';

export interface Finding {
  readonly subject: string;
  readonly ok: boolean;
  /** One line. Unless `ok`, it says what to do. */
  readonly message: string;
}

/** Checks the configured cluster, and changes nothing. `families` are checked besides those that have a topic. */
export async function examineKafka(settings: Settings, families: Iterable<string> = []): Promise<Finding[]> {
  const seeds = required(settings, 'kafkaBrokers');
  const findings = await Promise.all(seeds.map((address) => examineBroker(settings, address)));
  if (!findings.some(({ ok }) => ok)) return findings;
  const metadata = new Metadata(settings);
  try {
    const names = new Topics(settings.topicPrefix);
    const existing = (await metadata.allTopics()).flatMap((name) => names.familyIn(name) ?? []);
    const { topics, groups } = neededTopics(settings, [...families, ...existing]);
    const topicNames = topics.map(({ name }) => name);
    await metadata.refresh(topicNames);
    const advertised = metadata.brokers.filter((address) => !seeds.includes(address));
    findings.push(...(await Promise.all(advertised.map((address) => examineBroker(settings, address)))));
    const configs = await readConfigs(metadata, topicNames);
    for (const topic of topics) findings.push(await examineTopic(settings, metadata, topic, configs.get(topic.name)));
    for (const group of groups) findings.push(await examineGroup(metadata, group));
  } catch (error) {
    findings.push({ subject: 'Kafka', ok: false, message: `${sentence(error)} Look at the brokers' logs.` });
  } finally {
    metadata.close();
  }
  return findings;
}

async function examineBroker(settings: Settings, address: string): Promise<Finding> {
  const subject = `Kafka broker ${address}`;
  const connection = new BrokerConnection(settings, address);
  try {
    await connection.use(async () => undefined);
    return { subject, ok: true, message: `Answers, with the API versions of Kafka ${OLDEST_KAFKA} or later.` };
  } catch (error) {
    const advice = error instanceof UnsupportedBroker ? 'Upgrade it.' : 'Start it, or correct the KAFKA_ settings.';
    return { subject, ok: false, message: `${sentence(error)} ${advice}` };
  } finally {
    connection.reset();
  }
}

async function examineTopic(
  settings: Settings,
  metadata: Metadata,
  topic: NeededTopic,
  config: TopicConfig | Error = {},
): Promise<Finding> {
  const { name } = topic;
  const subject = `Kafka topic ${name}`;
  const error = metadata.topic(name)?.error;
  if (errorTypeOf(error) === 'TOPIC_AUTHORIZATION_FAILED')
    return { subject, ok: false, message: 'Access is denied. Grant the rights that "billhook topics" prints.' };
  if (error) {
    const refusal = await tryOutCreating(settings, metadata, topic);
    return refusal === undefined
      ? { subject, ok: true, message: 'Does not exist yet. Billhook will make it.' }
      : {
          subject,
          ok: false,
          message: `Is missing, and cannot be made: ${refusal} Make it as "billhook topics" says.`,
        };
  }
  const problems = [
    offlinePartitions(name, metadata),
    ...(config instanceof Error
      ? [`Its configuration cannot be read: ${sentence(config)} Grant DescribeConfigs on it.`]
      : [...misconfigurations(topic, config), shortRetention(topic, config)]),
  ].filter((problem) => problem !== undefined);
  if (problems.length > 0) return { subject, ok: false, message: problems.join(' ') };
  const count = metadata.partitionCount(name);
  const { 'cleanup.policy': policy, 'max.message.bytes': limit } = config as TopicConfig;
  const facts = `Partitions: ${count}, cleanup.policy=${policy}, max.message.bytes=${limit}.`;
  if (count >= topic.partitions) return { subject, ok: true, message: facts };
  const message = `${facts} Widen it to ${topic.partitions} partitions, or start Billhook with the right to alter it.`;
  return { subject, ok: false, message };
}

/** The broker's reason to refuse the topic, if it has one. */
async function tryOutCreating(settings: Settings, metadata: Metadata, topic: NeededTopic): Promise<string | undefined> {
  const replicationFactor = settings.replicationFactor ?? Math.min(3, metadata.brokers.length);
  const topics = [{ topic: topic.name, numPartitions: topic.partitions, replicationFactor }];
  const connection = new BrokerConnection(settings, metadata.controller ?? metadata.brokers[0] ?? '');
  type Answer = { topicErrors: { errorCode: number; errorMessage: string | null }[] };
  const { topicErrors } = await connection
    .use((broker) => askLeniently<Answer>(broker, 'CreateTopics', 3, { topics, validateOnly: true, timeout: 5000 }))
    .finally(() => connection.reset());
  const refusal = topicErrors.find(({ errorCode }) => errorCode !== 0);
  return refusal && sentence(refusal.errorMessage ?? errorOfCode(refusal.errorCode));
}

/** Asking for a group's coordinator would make a new cluster create its offsets topic. Describing it does not. */
async function examineGroup(metadata: Metadata, groupId: string): Promise<Finding> {
  const subject = `Kafka group ${groupId}`;
  const { groups } = await metadata.anyBroker((broker) =>
    askLeniently<{ groups: { errorCode: number }[] }>(broker, 'DescribeGroups', 2, { groupIds: [groupId] }),
  );
  const isDenied = groups.some(({ errorCode }) => errorTypeOf(errorOfCode(errorCode)) === 'GROUP_AUTHORIZATION_FAILED');
  return isDenied
    ? { subject, ok: false, message: 'Access is denied. Grant Read on it.' }
    : { subject, ok: true, message: 'May be described.' };
}

function sentence(error: unknown): string {
  return messageOf(error).trim().replace(/\.?$/, '.');
}
