// A retry tier is a topic with one fixed delay, so the record at the head of a partition is the next one due.
import type { QueuedAttempt } from '@billhook/domain';
import type { SourceRecord } from '../state';
import type { Turn } from '../turn';

export function retryRead(turn: Turn, name: string, record: SourceRecord, attempt: QueuedAttempt): void {
  const tier = turn.shard.tiers.get(name) ?? { held: [], bytes: 0, hasTimer: false };
  turn.shard.tiers.set(name, tier);
  tier.held.push({ record, attempt });
  tier.bytes += record.bytes;
  if (!tier.hasTimer) releaseDue(turn, name);
}

export function releaseDue({ shard, now, effects }: Turn, name: string): void {
  const tier = shard.tiers.get(name);
  if (!tier || (shard.state !== 'running' && shard.state !== 'starting')) return;
  const waiting = tier.held.findIndex(({ attempt }) => attempt.releaseAt > now);
  for (const { record, attempt } of tier.held.splice(0, waiting < 0 ? tier.held.length : waiting)) {
    tier.bytes -= record.bytes;
    shard.inboxBytes += record.bytes;
    shard.attempts.push({ record, attempt, isReplay: false, number: ++shard.arrivals });
  }
  const [head] = tier.held;
  tier.hasTimer = head !== undefined;
  if (head) effects.push({ type: 'wake', at: head.attempt.releaseAt, then: { type: 'tierDue', tier: name } });
}
