// Faults of a cluster of three brokers. They last long, and deliveries have to flow while they do.
import { hashOf } from '@billhook/kafka';
import { until } from '@billhook/testing';
import { type Admin, Kafka, logLevel } from 'kafkajs';
import type { Cluster } from './cluster';
import type { Fault, Recovered } from './fault';

/** Longer than the stall that a healthy partition is allowed, so that waiting for the fault to end cannot pass. */
const OUTAGE_MS = 45_000;
const TOPIC = 'billhook.events.invoice';
const FOREIGN_TOPIC = 'another-team.orders';
const LAST_BROKER = 2;

async function withAdmin<Result>(cluster: Cluster, work: (admin: Admin) => Promise<Result>): Promise<Result> {
  const admin = new Kafka({ brokers: cluster.brokerAddresses, logLevel: logLevel.NOTHING }).admin();
  await admin.connect();
  return work(admin).finally(() => admin.disconnect());
}

async function partitionsOf(admin: Admin, topic: string): Promise<{ replicas: number[]; isr: number[] }[]> {
  const { topics } = await admin.fetchTopicMetadata({ topics: [topic] });
  return topics[0]?.partitions.toSorted((a, b) => a.partitionId - b.partitionId) ?? [];
}

async function reassign(cluster: Cluster, partition: number, replicas: number[]): Promise<void> {
  const partitionAssignment = [{ partition, replicas }];
  await until(async () => {
    await withAdmin(cluster, (admin) =>
      admin.alterPartitionReassignments({ topics: [{ topic: TOPIC, partitionAssignment }] }),
    );
    const now = (await withAdmin(cluster, (admin) => partitionsOf(admin, TOPIC)))[partition];
    return now?.replicas.length === replicas.length && now.isr.length === replicas.length;
  }, 120_000);
}

/** A second broker must not be lost before the first has caught up. */
function untilInSync(cluster: Cluster): Promise<unknown> {
  const isInSync = async (admin: Admin): Promise<boolean> => {
    const { topics } = await admin.fetchTopicMetadata();
    return topics.every(({ partitions }) => partitions.every(({ replicas, isr }) => isr.length === replicas.length));
  };
  return until(() => withAdmin(cluster, isInSync), 120_000);
}

async function whileFrozen(cluster: Cluster, broker: number, flowing: () => Promise<void>): Promise<void> {
  const pid = await until(() => cluster.brokers[broker]?.pid);
  process.kill(pid, 'SIGSTOP');
  try {
    for (const endsAt = Date.now() + OUTAGE_MS; Date.now() < endsAt;) await flowing();
  } finally {
    process.kill(pid, 'SIGCONT');
  }
}

async function freezeFirstBroker(cluster: Cluster, _roll: number, recovered: Recovered): Promise<void> {
  await untilInSync(cluster);
  await whileFrozen(cluster, 0, recovered);
  await untilInSync(cluster);
  await recovered();
}

/** One of Billhook's partitions, and one of another team's, have their only replica on a broker that is away. */
async function takePartitionOffline(cluster: Cluster, roll: number, recovered: Recovered): Promise<void> {
  await untilInSync(cluster);
  const count = await withAdmin(cluster, async (admin) => {
    const replicaAssignment = [{ partition: 0, replicas: [LAST_BROKER] }];
    if (!(await admin.listTopics()).includes(FOREIGN_TOPIC))
      await admin.createTopics({ topics: [{ topic: FOREIGN_TOPIC, replicaAssignment }], waitForLeaders: false });
    return (await partitionsOf(admin, TOPIC)).length;
  });
  const partition = Math.floor(roll * count);
  await reassign(cluster, partition, [LAST_BROKER]);
  await whileFrozen(cluster, LAST_BROKER, () => recovered((accountId) => hashOf(accountId) % count !== partition));
  await reassign(cluster, partition, [LAST_BROKER, 0, 1]);
  await untilInSync(cluster);
  await recovered();
}

export const CLUSTER_FAULTS: readonly Fault[] = [
  { action: 'freeze the first broker of', target: 'kafka', graceful: false, cause: freezeFirstBroker },
  { action: 'take a partition offline in', target: 'kafka', graceful: false, cause: takePartitionOffline },
];
