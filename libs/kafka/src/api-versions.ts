import type { ApiVersions } from './kafkajs-internals';

/** The first release with all of `NEEDED`. OffsetForLeaderEpoch 3 is the latest of them. */
export const OLDEST_KAFKA = '2.3';

/** Each request's key, and the versions of it that this client can send. */
const NEEDED: Readonly<Record<string, readonly [key: number, oldest: number, newest: number]>> = {
  Produce: [0, 7, 7],
  Fetch: [1, 10, 10],
  ListOffsets: [2, 3, 3],
  Metadata: [3, 6, 6],
  OffsetCommit: [8, 2, 5],
  OffsetFetch: [9, 1, 4],
  FindCoordinator: [10, 0, 2],
  JoinGroup: [11, 1, 5],
  Heartbeat: [12, 0, 3],
  LeaveGroup: [13, 0, 3],
  SyncGroup: [14, 0, 3],
  OffsetForLeaderEpoch: [23, 3, 3],
};

/** Trying again does not help. */
export class UnsupportedBroker extends Error {}

export function checkApiVersions(address: string, versions: ApiVersions): void {
  const lacking = Object.entries(NEEDED).flatMap(([name, [key, oldest, newest]]) => {
    const { minVersion = 0, maxVersion = -1 } = versions[key] ?? {};
    return maxVersion < oldest || minVersion > newest ? [`${name} v${newest}`] : [];
  });
  if (lacking.length === 0) return;
  throw new UnsupportedBroker(
    `The broker at ${address} does not speak ${lacking.join(', ')}. Billhook needs Kafka ${OLDEST_KAFKA} or later.`,
  );
}
