import type { Endpoint, Event } from '@billhook/contracts';
import { matchingInterest, suits } from '@billhook/dialects';
import { firstDelivery, type QueuedAttempt, type RecoverySelection } from '@billhook/domain';
import type { AttemptRow } from '../storage/entities';

export type Logged = Pick<AttemptRow, 'id' | 'next_id' | 'status' | 'attempt' | 'epoch' | 'trigger' | 'next_retry_at'>;

/** The delivery that a recovery has to queue for an event, given the event's attempts to the endpoint; if any. */
export function recover(
  selection: RecoverySelection,
  endpoint: Endpoint,
  event: Event,
  attempts: readonly Logged[],
  startedAt: number,
): QueuedAttempt | undefined {
  if (attempts.some(({ status }) => status === 'delivered')) return undefined;
  const current = attempts.filter(({ epoch }) => epoch === endpoint.epoch);
  const pending = current.find(({ status }) => status === 'pending');
  const awaitingRetry = current.find(
    ({ status, next_id }) => status === 'failed' && !attempts.some(({ id }) => id === next_id),
  );
  const unsent = attempts.length === 0 && matchingInterest(endpoint, event)?.epoch === endpoint.epoch;
  const first = { ...firstDelivery(endpoint.id, endpoint.epoch, event, 'publish', startedAt), dueAt: 0 };

  // What was under way goes on where it was, under the id that the log already knows.
  if (selection === 'owed') {
    if (pending) return { ...first, id: pending.id, trigger: pending.trigger };
    if (!awaitingRetry?.next_id) return unsent ? first : undefined;
    const { next_id: id, attempt, trigger, next_retry_at } = awaitingRetry;
    return { ...first, id, attempt: attempt + 1, trigger, dueAt: next_retry_at?.getTime() ?? 0 };
  }

  if (pending || awaitingRetry || unsent || !suits(endpoint, endpoint, event)) return undefined;
  const kind = attempts.some(({ status }) => status === 'failed_permanently') ? 'failed' : 'missed';
  return selection === kind || selection === 'undelivered' ? { ...first, trigger: 'recovery' } : undefined;
}
