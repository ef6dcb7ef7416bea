import { neededTopics } from '@billhook/kafka';
import { loadSettings } from '@billhook/settings';
import { until, type Variables } from '@billhook/testing';
import { type Admin, Kafka, logLevel } from 'kafkajs';

/** The embedded broker's own default is higher. */
export const KAFKA_DEFAULT_LIMIT = '1048588';

export async function adminOf(address: string): Promise<Admin> {
  const admin = new Kafka({ brokers: [address], logLevel: logLevel.NOTHING }).admin();
  await admin.connect();
  return admin;
}

/** Makes the topics as an administrator might: with Kafka's default size limit, and these replicas for each partition. */
export async function makeTopics(
  admin: Admin,
  variables: Variables,
  families: readonly string[],
  replicasOf: (name: string, partitions: number) => number[][],
): Promise<void> {
  const topics = neededTopics(loadSettings(variables), families).topics.map(({ name, partitions, config }) => ({
    topic: name,
    replicaAssignment: replicasOf(name, partitions).map((replicas, partition) => ({ partition, replicas })),
    configEntries: Object.entries({ ...config, 'max.message.bytes': KAFKA_DEFAULT_LIMIT }).map(([key, value]) => ({
      name: key,
      value: String(value),
    })),
  }));
  await admin.createTopics({ topics, waitForLeaders: false });
  await until(() => admin.fetchTopicMetadata({ topics: topics.map(({ topic }) => topic) }));
}
