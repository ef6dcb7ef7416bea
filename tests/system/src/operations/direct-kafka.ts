import { Kafka } from '@billhook/kafka';
import { loadSettings } from '@billhook/settings';
import { createLog } from '@billhook/telemetry';
import type { Variables } from '@billhook/testing';

/** Reaches the topics of the instance that has these settings. */
export async function withKafka<T>(variables: Variables, work: (kafka: Kafka) => Promise<T>): Promise<T> {
  const settings = loadSettings(variables);
  const kafka = await Kafka.connect(settings, createLog(settings));
  return work(kafka).finally(() => kafka.close());
}
