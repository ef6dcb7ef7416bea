// The two requests that tell whether a log is still the one that was read. kafkajs has neither: its Metadata is too
// old to carry topic ids, and it lacks OffsetForLeaderEpoch.
import { byTopic, type TopicPartition } from './partitions';
import { Reader, Writer } from './wire';

export interface EpochEnd extends TopicPartition {
  readonly errorCode: number;
  /** The latest epoch of the log that is not after the one asked for. */
  readonly epoch: number;
  /** The offset after that epoch's last record; -1 if the broker knows no such epoch. */
  readonly end: number;
}

const TOPIC_ID_BYTES = 16;
/** More than the fixed fields of a request, or of a topic with one partition, take. */
const FIXED_BYTES = 24;

function writerFor(topics: readonly string[]): Writer {
  return new Writer(Buffer.alloc(topics.reduce((sum, topic) => sum + FIXED_BYTES + topic.length, FIXED_BYTES)));
}

/** Metadata, version 10. Its lengths are varints, one too high, and each structure ends with tagged fields. */
export function encodeTopicIdsRequest(topics: readonly string[]): Buffer {
  const out = writerFor(topics);
  out.unsigned(0); // The header's tagged fields, which kafkajs does not write.
  out.unsigned(topics.length + 1);
  for (const topic of topics) {
    out.at += TOPIC_ID_BYTES; // Zeros: asked for by name.
    out.unsigned(topic.length + 1);
    out.at += out.bytes.write(topic, out.at, 'latin1');
    out.unsigned(0);
  }
  out.at += 3; // Create no topic, and list neither kind of permissions.
  out.unsigned(0);
  return out.written;
}

/** Leaves out the topics that have an error or no id. */
export function decodeTopicIds(bytes: Buffer): Map<string, string> {
  const input = new Reader(bytes);
  const length = (): number => Math.max(0, input.unsigned() - 1);
  const skipTags = (): void => {
    for (let tags = input.unsigned(); tags > 0; tags--) {
      input.unsigned();
      input.skip(input.unsigned());
    }
  };
  skipTags();
  input.skip(4); // The throttle time.
  for (let brokers = length(); brokers > 0; brokers--) {
    input.skip(4); // Its id, host, port and rack.
    input.skip(length() + 4);
    input.skip(length());
    skipTags();
  }
  input.skip(length() + 4); // The cluster's id and its controller.
  const ids = new Map<string, string>();
  for (let topics = length(); topics > 0; topics--) {
    const errorCode = input.int(2);
    const name = input.take(length()).toString('latin1');
    const id = input.take(TOPIC_ID_BYTES);
    if (errorCode === 0 && id.some((byte) => byte !== 0)) ids.set(name, id.toString('base64url'));
    input.skip(1); // Whether it is internal.
    for (let partitions = length(); partitions > 0; partitions--) {
      input.skip(14); // Its error, number, leader and epoch; then all, the in-sync and the offline replicas.
      for (let list = 0; list < 3; list++) input.skip(4 * length());
      skipTags();
    }
    input.skip(4); // The permissions.
    skipTags();
  }
  return ids;
}

/** OffsetForLeaderEpoch, version 3. */
export function encodeEpochEndsRequest(asked: readonly (TopicPartition & { readonly epoch: number })[]): Buffer {
  const out = writerFor(asked.map(({ topic }) => topic));
  out.int(-1, 4); // Not a replica.
  const topics = byTopic(asked, (entry) => entry);
  out.int(topics.length, 4);
  for (const { topic, partitions } of topics) {
    out.topicName(topic);
    out.int(partitions.length, 4);
    for (const { partition, epoch } of partitions) {
      out.int(partition, 4);
      out.int(-1, 4); // Whichever epoch the leader is in now.
      out.int(epoch, 4);
    }
  }
  return out.written;
}

export function decodeEpochEnds(bytes: Buffer): EpochEnd[] {
  const input = new Reader(bytes);
  input.skip(4); // The throttle time.
  const ends: EpochEnd[] = [];
  for (let topics = input.int(4); topics > 0; topics--) {
    const topic = input.topicName();
    for (let count = input.int(4); count > 0; count--)
      ends.push({ topic, errorCode: input.int(2), partition: input.int(4), epoch: input.int(4), end: input.int64() });
  }
  return ends;
}
