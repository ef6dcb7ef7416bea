import { within } from '@billhook/batching';
import { DeadLetter, decodeRecord, encodeRecord } from '@billhook/contracts';
import { messageOf } from '@billhook/telemetry';
import type { KafkaRecord } from './fetch-request';
import { Fetcher } from './fetcher';
import type { Kafka } from './kafka';
import { boundaryOffsets, commitOffsets, committedOffsets, coordinatorOf } from './offsets';
import type { OutgoingRecord } from './producer';

/** Records that cannot be decoded. They wait here so that they block nothing, until the operator redrives them. */
export class DeadLetters {
  /** Its committed offset marks how far the letters have been redriven. */
  private readonly groupId: string;

  constructor(private readonly kafka: Kafka) {
    this.groupId = kafka.topics.group('redrive');
  }

  /** Logs the alert, and returns the record to send. */
  letterFor({ topic, partition, offset, key, value }: Omit<KafkaRecord, 'timestamp'>, error: unknown): OutgoingRecord {
    const reason = messageOf(error);
    this.kafka.log.error(
      { topic, partition, offset, reason },
      'A record cannot be decoded and goes to the dead-letter topic',
    );
    const letter = {
      topic,
      partition,
      offset,
      key: key ?? undefined,
      value: value ?? undefined,
      reason,
      at: Date.now(),
    };
    return { topic: this.kafka.topics.deadLetters.name, key: topic, value: encodeRecord(DeadLetter, letter) };
  }

  /** For a delivery from the backlog, which has no topic of its own to go back to. */
  letterForRow(partition: number, value: Buffer, error: unknown): OutgoingRecord {
    return this.letterFor({ topic: this.kafka.topics.replays.name, partition, offset: -1, key: null, value }, error);
  }

  async count(): Promise<number> {
    const { from, end } = await this.span();
    return end - from;
  }

  /** The oldest letters that have not been redriven: one fetch of them. */
  async peek(): Promise<DeadLetter[]> {
    const { from, end } = await this.span();
    return from < end ? (await this.read(from)).flatMap(decodeLetter) : [];
  }

  /** Sends the waiting letters back to their topics. One that still cannot be decoded becomes a new letter. */
  async redrive(discard: boolean): Promise<number> {
    const { from, end } = await this.span();
    for (let offset = from; offset < end;) {
      const records = (await this.read(offset)).filter((record) => record.offset < end);
      const originals = records.flatMap(decodeLetter).map(({ topic, partition, key, value }) => ({
        topic,
        partition,
        key: key?.toString() ?? '',
        value: value ?? null,
      }));
      if (!discard) await this.kafka.send(originals);
      offset = (records.at(-1)?.offset ?? end) + 1;
      const position = { topic: this.kafka.topics.deadLetters.name, partition: 0, offset };
      await this.kafka.adminConnections.use(async (cluster) => {
        const coordinator = await coordinatorOf(cluster, this.groupId, position.topic);
        await commitOffsets(coordinator, { groupId: this.groupId, memberId: '', groupGenerationId: -1 }, [position]);
      });
    }
    return end - from;
  }

  private span(): Promise<{ from: number; end: number }> {
    const topic = this.kafka.topics.deadLetters;
    const partitions = this.kafka.partitionsOf(topic);
    return this.kafka.adminConnections.use(async (cluster) => {
      const coordinator = await coordinatorOf(cluster, this.groupId, topic.name);
      const [committed = 0] = await committedOffsets(cluster, coordinator, this.groupId, partitions);
      const [first = 0] = await boundaryOffsets(cluster, partitions, 'first');
      const [end = 0] = await boundaryOffsets(cluster, partitions, 'end');
      return { from: Math.min(end, Math.max(committed, first)), end };
    });
  }

  private async read(position: number): Promise<KafkaRecord[]> {
    const fetcher = new Fetcher(this.kafka);
    const { promise, resolve } = Promise.withResolvers<KafkaRecord[]>();
    fetcher.add([
      {
        topic: this.kafka.topics.deadLetters.name,
        partition: 0,
        position,
        fullUntil: () => undefined,
        receive: resolve,
      },
    ]);
    const arrived = await within(5000, promise);
    fetcher.stop();
    if (!arrived) throw new Error('Reading the dead-letter topic timed out.');
    return promise;
  }
}

/** A record on the topic that is not a `DeadLetter` names no topic to go back to. */
function decodeLetter({ value }: KafkaRecord): DeadLetter[] {
  try {
    return [decodeRecord(DeadLetter, value)];
  } catch {
    return [];
  }
}
