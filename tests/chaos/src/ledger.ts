// Compares what was promised with what arrived, by the run's own records.
import { duplicateCauses } from './checks/duplicates';
import { overtakings } from './checks/order';
import { whyLost, whyStranded, whyUnrecovered } from './checks/outcome';
import { whyAltered, whyEarly, whyMisrouted } from './checks/requests';
import { deliveriesByEndpoint, type Delivery, firstAcknowledged } from './deliveries';
import type { Arrival, CausedFault, Records } from './records';
import type { StoredState } from './stored-state';

/** Each of them fails the run. */
export const FINDING_KINDS = [
  'lost',
  'stranded',
  'unrecovered',
  'misrouted',
  'altered',
  'out of order',
  'early',
  'unexplained duplicates',
] as const;
export type FindingKind = (typeof FINDING_KINDS)[number];

/** A delivery has at most one finding of each kind. */
export interface Finding {
  readonly kind: FindingKind;
  readonly why: string;
  readonly delivery: Delivery;
  /** The delivery that it overtook. */
  readonly related?: Delivery;
}

export interface Audit {
  /** Deliveries that were owed for certain. */
  owed: number;
  /** Deliveries that a receiver acknowledged, whether owed or brought by a recovery. */
  delivered: number;
  readonly findings: Finding[];
  /** Those that have a cause. */
  readonly duplicates: Map<CausedFault | 'replay' | 'lost answer', number>;
}

export function audit(records: Records, stored: StoredState): Audit {
  const result: Audit = { owed: 0, delivered: 0, findings: [], duplicates: new Map() };
  for (const deliveries of deliveriesByEndpoint(records, stored)) {
    for (const delivery of deliveries) auditDelivery(delivery, records.faults, result);
    for (const { later, earlier } of overtakings(deliveries)) {
      const why = `came before event ${earlier.event.n} was acknowledged`;
      result.findings.push({ kind: 'out of order', why, delivery: later, related: earlier });
    }
  }
  return result;
}

function auditDelivery(delivery: Delivery, faults: readonly CausedFault[], result: Audit): void {
  const note = (kind: FindingKind, why: string | undefined): void => {
    if (why) result.findings.push({ kind, why, delivery });
  };
  const inAnyRequest = (
    check: (delivery: Delivery, arrival: Arrival, causes: typeof faults) => string | undefined,
  ): string | undefined => delivery.arrivals.map((arrival) => check(delivery, arrival, faults)).find(Boolean);

  if (delivery.owed === 'yes') result.owed++;
  if (firstAcknowledged(delivery)) result.delivered++;
  const lost = whyLost(delivery, faults);
  note('lost', lost);
  note('stranded', whyStranded(delivery));
  if (!lost) note('unrecovered', whyUnrecovered(delivery));
  note('misrouted', inAnyRequest(whyMisrouted));
  note('altered', inAnyRequest(whyAltered));
  note('early', whyEarly(delivery));

  const causes = duplicateCauses(delivery, faults);
  if (causes.includes('unexplained')) note('unexplained duplicates', 'no replay, lost answer or fault accounts for it');
  for (const cause of causes)
    if (cause !== 'unexplained') result.duplicates.set(cause, (result.duplicates.get(cause) ?? 0) + 1);
}

/** The last recovery also brings what was lost or stranded before it, and must not hide that. */
export function withEarlierFindings(latest: Audit, earlier: Audit): Audit {
  const keyOf = ({ kind, delivery }: Finding): string => `${kind} ${delivery.endpoint.name} ${delivery.event.n}`;
  const findings = new Map([...latest.findings, ...earlier.findings].map((finding) => [keyOf(finding), finding]));
  return { ...latest, findings: [...findings.values()] };
}

export function countOf({ findings }: Audit, kind: FindingKind): number {
  return findings.filter((finding) => finding.kind === kind).length;
}

/** Such as "2 lost". */
export function breaches(result: Audit): string[] {
  return FINDING_KINDS.filter((kind) => countOf(result, kind) > 0).map((kind) => `${countOf(result, kind)} ${kind}`);
}
