export interface RetryTier {
  readonly name: string;
  readonly delayMs: number;
}

const SECOND = 1000;
const MINUTE = 60 * SECOND;
const HOUR = 60 * MINUTE;
export const DAY_MS = 24 * HOUR;

/** Each tier is a topic with one fixed delay, so the record at its head is always the next one due. */
export const RETRY_TIERS: readonly RetryTier[] = [
  { name: '1s', delayMs: SECOND },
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
