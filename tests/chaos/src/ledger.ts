// What was promised, what arrived, and the comparison of the two. Nothing here asks Billhook what it delivered.

export interface Entry {
  /** The ledger's own number, which travels in the payload. */
  readonly n: number;
  readonly data: string;
  readonly owedTo: readonly string[];
  /** Set if its endpoints are ordered. */
  readonly document?: string;
  /** From the 202. */
  receipt?: { readonly id: string; readonly sequence: number };
}

export interface Arrival {
  readonly endpoint: string;
  readonly n: number;
  readonly eventId: string;
  readonly deliveryId: string;
  /** The body's `data` as text; undefined if the signature was wrong. */
  readonly data: string | undefined;
  readonly at: number;
  readonly acknowledged: boolean;
}

/** From the log, which alone knows which attempt followed which. The times that count are the receiver's. */
export interface RetryLink {
  readonly id: string;
  readonly nextId: string;
  readonly startedAt: number;
  readonly waitMs: number;
}

export type Findings = Record<
  | 'accepted'
  | 'owed'
  | 'delivered'
  | 'lost'
  | 'altered'
  | 'misrouted'
  | 'duplicates'
  | 'out of order'
  | 'early retries',
  number
>;

/** `arrivals` are in the order in which they came. */
export function audit(
  entries: readonly Entry[],
  arrivals: readonly Arrival[],
  retries: readonly RetryLink[],
): Findings {
  const accepted = entries.filter(({ receipt }) => receipt);
  const predecessors = new Map<number, number>();
  for (const events of Map.groupBy(
    accepted.filter(({ document }) => document),
    ({ document }) => document,
  ).values()) {
    events.sort((a, b) => (a.receipt?.sequence ?? 0) - (b.receipt?.sequence ?? 0));
    events.slice(1).forEach(({ n }, index) => predecessors.set(n, events[index]?.n ?? 0));
  }

  const delivered = new Set<string>();
  const firstSeenAt = new Map<string, number>();
  const counts = { altered: 0, misrouted: 0, duplicates: 0, 'out of order': 0 };
  for (const { endpoint, n, eventId, deliveryId, data, at, acknowledged } of arrivals) {
    const entry = entries[n];
    if (!firstSeenAt.has(deliveryId)) firstSeenAt.set(deliveryId, at);
    if (!entry?.owedTo.includes(endpoint)) {
      counts.misrouted++;
      continue;
    }
    if (data !== entry.data || eventId !== entry.receipt?.id) counts.altered++;
    if (predecessors.has(n) && !delivered.has(`${endpoint} ${predecessors.get(n)}`)) counts['out of order']++;
    if (delivered.has(`${endpoint} ${n}`)) counts.duplicates++;
    if (acknowledged) delivered.add(`${endpoint} ${n}`);
  }

  const owed = accepted.flatMap(({ n, owedTo }) => owedTo.map((endpoint) => `${endpoint} ${n}`));
  const lost = owed.filter((delivery) => !delivered.has(delivery)).length;
  // A failed attempt may have reached the receiver late or never, so its wait counts from the earlier of the two clocks' marks.
  const isEarly = ({ id, nextId, startedAt, waitMs }: RetryLink): boolean =>
    (firstSeenAt.get(nextId) ?? Infinity) < Math.min(firstSeenAt.get(id) ?? Infinity, startedAt) + waitMs;
  return {
    accepted: accepted.length,
    owed: owed.length,
    delivered: owed.length - lost,
    lost,
    ...counts,
    'early retries': retries.filter(isEarly).length,
  };
}

export function breaches(findings: Findings, graceful: boolean): string[] {
  const forbidden: (keyof Findings)[] = [
    'lost',
    'altered',
    'misrouted',
    'out of order',
    'early retries',
    ...(graceful ? (['duplicates'] as const) : []),
  ];
  return forbidden.filter((name) => findings[name] > 0).map((name) => `${findings[name]} ${name}`);
}
