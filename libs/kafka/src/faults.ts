import type { Log } from '@billhook/telemetry';

/**
 * - broker: it does not answer
 * - topic: it is missing, too narrow, or cannot be checked
 * - config: a topic's configuration makes Kafka drop or refuse records
 * - partition: it is offline, or refuses reads or writes
 * - damage: records failed their checksum, and were skipped
 */
export const FAULT_KINDS = ['broker', 'topic', 'config', 'partition', 'damage'] as const;
export type FaultKind = (typeof FAULT_KINDS)[number];

interface Fault {
  readonly kind: FaultKind;
  readonly message: string;
  readonly until: number;
  readonly loggedAt: number;
}

/** Longer than any pause between two tries, so that a lasting fault is shown without a break. */
const SHOWN_MS = 15_000;
/** Damage is met once. It stays long enough for an alert to fire. */
const DAMAGE_SHOWN_MS = 15 * 60_000;
const LOG_EVERY_MS = 60_000;
const MOST_NAMED = 10;

/** What is wrong with Kafka just now, for the log, the probes and the metrics. A fault lapses unless it is reported again. */
export class Faults {
  private readonly faults = new Map<string, Fault>();

  constructor(private readonly log: Log) {}

  report(kind: FaultKind, subject: string, message: string): void {
    const now = performance.now();
    const key = `${kind} ${subject}`;
    let { loggedAt } = this.faults.get(key) ?? { loggedAt: -Infinity };
    if (now - loggedAt > LOG_EVERY_MS) {
      loggedAt = now;
      const level = kind === 'config' || kind === 'damage' ? 'error' : 'warn';
      this.log[level]({ kind, cause: message }, 'Kafka has a fault');
    }
    this.faults.set(key, { kind, message, loggedAt, until: now + (kind === 'damage' ? DAMAGE_SHOWN_MS : SHOWN_MS) });
  }

  clear(kind: FaultKind, subject: string): void {
    if (this.faults.size > 0) this.faults.delete(`${kind} ${subject}`);
  }

  messages(kinds: readonly FaultKind[] = FAULT_KINDS): string[] {
    const now = performance.now();
    const current = [...this.faults.values()].filter(({ kind, until }) => now < until && kinds.includes(kind));
    return [...new Set(current.map(({ message }) => message))];
  }

  /** Throws, naming them, if there are faults of these kinds. */
  check(kinds: readonly FaultKind[]): void {
    const messages = this.messages(kinds);
    const more = messages.length > MOST_NAMED ? ` And ${messages.length - MOST_NAMED} more.` : '';
    if (messages.length > 0) throw new Error(messages.slice(0, MOST_NAMED).join(' ') + more);
  }
}
