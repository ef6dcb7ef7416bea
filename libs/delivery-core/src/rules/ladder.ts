// When a failed attempt is made again, and how it waits until then.
import type { Endpoint } from '@billhook/contracts';
import { dialectNamed, formatOf } from '@billhook/dialects';
import { RETRY_TIERS, type RetryTier } from '@billhook/domain';
import { LONGEST_RETRY_AFTER_MS } from '../timing';

/** The waits between attempts, in seconds. */
export function ladderOf(endpoint: Endpoint): readonly number[] {
  return (
    endpoint.retrySchedule?.seconds ?? formatOf(endpoint)?.ladderSeconds ?? dialectNamed(endpoint.dialect).ladderSeconds
  );
}

export function ladderLengthMs(endpoint: Endpoint): number {
  return 1000 * ladderOf(endpoint).reduce((sum, seconds) => sum + seconds, 0);
}

/** How long to wait after attempt number `attempt` has failed; undefined if it was the last. */
export function waitAfter(ladderSeconds: readonly number[], attempt: number, retryAfterMs = 0): number | undefined {
  const seconds = ladderSeconds[attempt - 1];
  return seconds === undefined ? undefined : Math.max(1000 * seconds, Math.min(retryAfterMs, LONGEST_RETRY_AFTER_MS));
}

/** The longest tier that does not overshoot, and when the record leaves it; undefined if even the shortest would. */
export function planHop(from: number, dueAt: number): { tier: RetryTier; releaseAt: number } | undefined {
  const tier = RETRY_TIERS.findLast(({ delayMs }) => from + delayMs <= dueAt);
  return tier && { tier, releaseAt: from + tier.delayMs };
}

/** Reads a `Retry-After` header, in seconds or as an HTTP date. Anything else asks for no wait. */
export function parseRetryAfter(header: string | undefined, now: number): number {
  const text = header?.trim() ?? '';
  if (/^\d+$/.test(text)) return 1000 * Number(text);
  if (!/^[A-Za-z]{3}/.test(text)) return 0;
  // The asctime form names no zone, but is in GMT like the others.
  const date = Date.parse(text.endsWith('GMT') ? text : `${text} GMT`);
  return date > now ? date - now : 0;
}
