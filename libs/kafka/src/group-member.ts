import { sleepUnlessAborted, within } from '@billhook/batching';
import { throttledWarning } from '@billhook/telemetry';
import { AssignerProtocol } from 'kafkajs';
import { assignPartitions, type Member } from './assigner';
import type { Cluster } from './cluster';
import type { Kafka } from './kafka';
import { errorTypeOf } from './kafkajs-internals';
import type { Membership } from './offsets';

export interface GroupListener {
  topics(): string[];
  /** Every partition that this member still works on. */
  owned(): number[];
  /** `partitionCount` is the largest that any member has known of, so that all agree on where an account belongs. */
  assigned(partitions: number[], partitionCount: number): void;
  /** The group went on without this member, and others may own its partitions by now. */
  expelled(): void;
}

/** The least that a broker allows by default. A killed member's partitions stand still for this long. */
const SESSION_TIMEOUT_MS = 6000;
const REBALANCE_TIMEOUT_MS = 8000;
/** Also how soon a rebalance is noticed. */
const HEARTBEAT_MS = 1000;
/** A join is answered once all members have joined. */
const JOIN_WITHIN_MS = REBALANCE_TIMEOUT_MS + 4000;
const PROTOCOL = 'billhook-copartitioned';

/** Keeps this process in a consumer group. Work goes on during a rebalance; see `assignPartitions`. */
export class GroupMember {
  membership: Membership;
  private readonly cluster: Cluster;
  private readonly stopping = new AbortController();
  private readonly warn: (error: unknown) => void;
  private loop: Promise<void> | undefined;
  private mustJoin = true;
  private pause = new AbortController();
  private confirmedAt = -Infinity;

  constructor(
    kafka: Kafka,
    groupId: string,
    private partitionCount: number,
    private readonly listener: GroupListener,
  ) {
    this.membership = { groupId, memberId: '', groupGenerationId: -1 };
    this.cluster = kafka.newCluster();
    this.warn = throttledWarning(kafka.log, `Cannot reach the consumer group ${groupId}; trying again`);
  }

  /** False once the group may have given this member's partitions away, as after a freeze. */
  get current(): boolean {
    return performance.now() - this.confirmedAt < SESSION_TIMEOUT_MS;
  }

  start(): void {
    this.loop ??= this.run();
  }

  /** Asks the group to share out this many partitions, if that is more than so far. */
  widen(partitionCount: number): void {
    if (partitionCount <= this.partitionCount) return;
    this.partitionCount = partitionCount;
    this.rejoin();
  }

  rejoin(): void {
    this.mustJoin = true;
    this.pause.abort();
  }

  async leave(): Promise<void> {
    this.stopping.abort();
    this.pause.abort();
    this.cluster.reset();
    await this.loop;
    const { groupId, memberId } = this.membership;
    if (memberId)
      await within(
        2000,
        this.withCoordinator((coordinator) => coordinator.leaveGroup({ groupId, memberId })),
      );
    this.cluster.reset();
  }

  private withCoordinator<T>(
    work: (coordinator: Coordinator) => Promise<T>,
    withinMs = SESSION_TIMEOUT_MS,
  ): Promise<T> {
    return this.cluster.askCoordinator(
      this.membership.groupId,
      (broker) => work(broker as unknown as Coordinator),
      withinMs,
    );
  }

  private async run(): Promise<void> {
    const { signal } = this.stopping;
    for (let failures = 0; !signal.aborted;) {
      try {
        await this.joinOrHeartbeat();
        failures = 0;
        if (!this.mustJoin && !signal.aborted)
          await sleepUnlessAborted(HEARTBEAT_MS, (this.pause = new AbortController()).signal);
      } catch (error) {
        // A new cluster needs a few seconds to elect a coordinator.
        if (++failures > 20) this.warn(error);
        await sleepUnlessAborted(200, signal);
      }
    }
  }

  private async joinOrHeartbeat(): Promise<void> {
    const sentAt = performance.now();
    // Cleared before the join, so that a `rejoin()` during it causes another. This join would not carry that change.
    const joining = this.mustJoin;
    this.mustJoin = false;
    try {
      if (joining) return await this.join();
      await this.withCoordinator((coordinator) => coordinator.heartbeat(this.membership));
      this.confirmedAt = sentAt;
    } catch (error) {
      const type = errorTypeOf(error);
      this.mustJoin ||= joining;
      if (type === 'UNKNOWN_MEMBER_ID') {
        this.membership = { ...this.membership, memberId: '' };
        this.confirmedAt = -Infinity;
        this.listener.expelled();
      } else if (type !== 'REBALANCE_IN_PROGRESS' && type !== 'ILLEGAL_GENERATION') {
        throw error;
      }
      this.mustJoin = true;
    }
  }

  private async join(): Promise<void> {
    const { groupId } = this.membership;
    const topics = this.listener.topics();
    const userData = Buffer.from(JSON.stringify({ owned: this.listener.owned(), partitionCount: this.partitionCount }));
    const request = {
      groupId,
      memberId: this.membership.memberId,
      sessionTimeout: SESSION_TIMEOUT_MS,
      rebalanceTimeout: REBALANCE_TIMEOUT_MS,
      groupProtocols: [
        { name: PROTOCOL, metadata: AssignerProtocol.MemberMetadata.encode({ version: 0, topics, userData }) },
      ],
    };
    const { memberId, leaderId, generationId, members } = await this.withCoordinator(
      (coordinator) => coordinator.joinGroup(request),
      JOIN_WITHIN_MS,
    );
    this.membership = { groupId, memberId, groupGenerationId: generationId };

    const known = members.map(toMember);
    const count = Math.max(this.partitionCount, ...known.map(({ partitionCount = 0 }) => partitionCount));
    const shares = memberId === leaderId ? assignPartitions(known, count) : [];
    const groupAssignment = [...shares].map(([id, partitions]) => ({
      memberId: id,
      // The standard encoding lets Kafka's own tools show who has what.
      memberAssignment: AssignerProtocol.MemberAssignment.encode({
        version: 0,
        assignment: Object.fromEntries(topics.map((topic) => [topic, partitions])),
        userData: Buffer.from(String(count)),
      }),
    }));
    const sentAt = performance.now();
    const { memberAssignment } = await this.withCoordinator(
      (coordinator) => coordinator.syncGroup({ groupId, generationId, memberId, groupAssignment }),
      JOIN_WITHIN_MS,
    );
    this.confirmedAt = sentAt;
    const { assignment = {}, userData: agreed } = AssignerProtocol.MemberAssignment.decode(memberAssignment) ?? {};
    // A leader of release 0.1.0 does not say.
    const agreedCount = Number(agreed?.toString()) || this.partitionCount;
    this.partitionCount = Math.max(this.partitionCount, agreedCount);
    this.listener.assigned(Object.values(assignment)[0] ?? [], agreedCount);
  }
}

interface Joined {
  readonly memberId: string;
  readonly memberMetadata: Buffer;
}

/** What kafkajs's `Broker` has, but does not declare. */
interface Coordinator {
  heartbeat(request: Membership): Promise<unknown>;
  leaveGroup(request: object): Promise<unknown>;
  joinGroup(request: object): Promise<{ memberId: string; leaderId: string; generationId: number; members: Joined[] }>;
  syncGroup(request: object): Promise<{ memberAssignment: Buffer }>;
}

function toMember({ memberId, memberMetadata }: Joined): Member & { partitionCount?: number } {
  const userData = AssignerProtocol.MemberMetadata.decode(memberMetadata)?.userData;
  return { id: memberId, ...(JSON.parse(String(userData)) as { owned: number[]; partitionCount?: number }) };
}
