export interface RetryTier {
  readonly name: string;
  readonly delayMs: number;
}

const SECOND = 1000;
const MINUTE = 60 * SECOND;
const HOUR = 60 * MINUTE;
export const DAY_MS = 24 * HOUR;

const SHORTEST_TIER: RetryTier = { name: '1s', delayMs: SECOND };

/** Each tier is a topic with one fixed delay, so the record at its head is always the next one due. */
export const RETRY_TIERS: readonly RetryTier[] = [
  SHORTEST_TIER,
  { name: '10s', delayMs: 10 * SECOND },
  { name: '1m', delayMs: MINUTE },
  { name: '5m', delayMs: 5 * MINUTE },
  { name: '30m', delayMs: 30 * MINUTE },
  { name: '2h', delayMs: 2 * HOUR },
  { name: '12h', delayMs: 12 * HOUR },
  { name: '1d', delayMs: DAY_MS },
  { name: '3d', delayMs: 3 * DAY_MS },
];

/** Longer than any record of a delivery or an attempt stays in Kafka: a week, the longest tier, and a segment's day. */
export const LONGEST_IN_KAFKA_MS = 14 * DAY_MS;

export const MAX_RETRY_AFTER_MS = DAY_MS;

/** The longest tier that does not overshoot, and when the record leaves it. */
export function planHop(from: number, dueAt: number): { tier: RetryTier; releaseAt: number } {
  const tier = RETRY_TIERS.findLast(({ delayMs }) => from + delayMs <= dueAt) ?? SHORTEST_TIER;
  return { tier, releaseAt: Math.min(from + tier.delayMs, dueAt) };
}

/** How long to wait after attempt number `attempt` has failed; undefined if it was the last. */
export function waitAfter(ladderSeconds: readonly number[], attempt: number, retryAfterMs = 0): number | undefined {
  const seconds = ladderSeconds[attempt - 1];
  return seconds === undefined ? undefined : Math.max(seconds * SECOND, Math.min(retryAfterMs, MAX_RETRY_AFTER_MS));
}

/** Reads a `Retry-After` header, in seconds or as an HTTP date. Anything else asks for no wait. */
export function parseRetryAfter(header: string | undefined, now: number): number {
  const text = header?.trim() ?? '';
  if (/^\d+$/.test(text)) return Number(text) * SECOND;
  if (!/^[A-Za-z]{3}/.test(text)) return 0;
  // The asctime form names no zone, but is in GMT like the others.
  const date = Date.parse(text.endsWith('GMT') ? text : `${text} GMT`);
  return date > now ? date - now : 0;
}
