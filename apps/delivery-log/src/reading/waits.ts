import type { Endpoint, HeldEvent, Holds } from '@billhook/contracts';
import type { LoggedAttempt } from '@billhook/delivery-core';
import type { Wait } from '@billhook/domain';

/**
 * Why a delivery waits at this moment. The reason that it was parked for may be long past, so this goes by what holds
 * now. Of several, it names the one that will last longest.
 */
export function waitOf(
  { status, rateLimit }: Pick<Endpoint, 'status' | 'rateLimit'>,
  open: LoggedAttempt | undefined,
  { heldUntil, breakerOpen }: Omit<Holds, 'events'>,
  row: HeldEvent | undefined,
  now: number,
): { reason: Wait; until?: number } {
  if (status === 'paused') return { reason: 'paused' };
  if (row?.awaitsTurn) {
    const turnAt = Math.max(row.dueAt, heldUntil);
    return { reason: 'ordered', until: turnAt > now ? turnAt : undefined };
  }
  const retryAt = open?.status === 'failed' ? (open.nextRetryAt ?? 0) : 0;
  if (heldUntil > now && heldUntil >= retryAt) return { reason: 'retry_after', until: heldUntil };
  if (retryAt > now) return { reason: 'retry', until: retryAt };
  if (row?.inFlight) return { reason: 'in_flight' };
  if (breakerOpen) return { reason: 'breaker_open' };
  if (!row || rateLimit === undefined) return { reason: 'queued' };
  return { reason: 'rate_limited', until: row.place > 0 ? now + Math.ceil((1000 * row.place) / rateLimit) : undefined };
}
