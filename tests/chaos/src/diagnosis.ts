// Tells the story of a few findings, each as one time line.
import type { Delivery } from './deliveries';
import { creationOf, settingsDuring } from './history';
import type { Finding } from './ledger';
import { faultName, overlap, type Records, type Settings, type Window } from './records';

const EXAMPLES = 3;
/** Changes and faults are shown if they were this close to something that happened to the delivery. */
const CONTEXT_MS = 8000;

/** A finding, or any other reason to look at a delivery. */
export type Story = Omit<Finding, 'kind'> & { readonly kind: string };

interface Line extends Window {
  readonly text: string;
}

/** Some examples for each kind of finding and each wording of its reason. Times are seconds since the first publish. */
export function diagnose(findings: readonly Story[], records: Records): string {
  const seconds = (at: number): string => ((at - (records.events[0]?.from ?? 0)) / 1000).toFixed(3);
  const print = ({ from, to, text }: Line): string =>
    `  ${seconds(from).padStart(8)} ${(to > from ? `to ${seconds(to)}` : '').padEnd(11)} ${text}`;
  const groups = Map.groupBy(findings, ({ kind, why }) => `${kind}: ${why.replace(/\d+/g, 'N')}`);
  return [...groups]
    .flatMap(([title, group]) => [
      `\n== ${title} (${group.length}) ==`,
      ...examplesOf(group).flatMap((finding) => [headline(finding), ...timeLine(finding, records).map(print)]),
    ])
    .join('\n');
}

/** Spread over the group, because neighbours tend to have one cause. */
function examplesOf(group: readonly Story[]): Story[] {
  return group.filter((_, index) => index % Math.ceil(group.length / EXAMPLES) === 0);
}

function headline({ why, delivery: { endpoint, event, owed } }: Story): string {
  const settings = settingsDuring(endpoint, event)[0] ?? creationOf(endpoint).settings;
  return `\nEvent ${event.n} for ${endpoint.name} (${endpoint.id}): ${why}. Owed: ${owed}.\n  Settings before the publish: ${summary(settings)}`;
}

/** Without the secret, and with only the start of a ladder. */
export function summary({ secret: _secret, retry_schedule, ...rest }: Partial<Settings>): string {
  const ladder = retry_schedule && `${retry_schedule.slice(0, 3).join(', ')} (${retry_schedule.length} in all)`;
  return JSON.stringify({ ...rest, retry_schedule: ladder });
}

function timeLine({ delivery, related }: Story, { faults }: Records): Line[] {
  const { changes, recoveries } = delivery.endpoint;
  const own = [...linesOf(delivery), ...(related ? linesOf(related) : [])];
  const context: Line[] = [
    ...changes.map((change) => ({ ...change, text: `change: ${change.description}` })),
    ...recoveries.flatMap(({ from, to, id, since, cancelled }) => [
      { from, to, text: `recovery ${id} of the last ${Math.round((from - since) / 1000)} s` },
      ...(cancelled ? [{ ...cancelled, text: `recovery ${id} cancelled` }] : []),
    ]),
    ...faults.map((fault) => ({ ...fault, text: `FAULT: ${faultName(fault)}` })),
  ];
  const isNear = (line: Line): boolean =>
    own.some(({ from, to }) => overlap(line, { from: from - CONTEXT_MS, to: to + CONTEXT_MS }));
  return [...own, ...context.filter(isNear)].sort((a, b) => a.from - b.from);
}

function linesOf({ event, replays, arrivals, attempts }: Delivery): Line[] {
  const { type, company, amount, document, receipt } = event;
  return [
    { ...event, text: `published ${JSON.stringify({ ...receipt, type, company, amount, document })}` },
    ...replays.map((replay) => ({ ...replay, text: `replay ${replay.accepted ? 'accepted' : 'refused'}` })),
    ...arrivals.map(({ at, endedAt, answer, attemptId, url }) => ({
      from: at,
      to: endedAt,
      text: `arrived as ${attemptId} at ${new URL(url).pathname}: ${answer}`,
    })),
    ...attempts.map(({ id, nextId, attempt, trigger, status, errorKind, startedAt, completedAt }) => ({
      from: startedAt,
      to: completedAt ?? startedAt,
      text: `log: ${id}, ${trigger} attempt ${attempt}, ${status}${errorKind ? ` (${errorKind})` : ''}${nextId ? `, next ${nextId}` : ''}`,
    })),
  ].map(({ from, to, text }) => ({ from, to, text: `[${event.n}] ${text}` }));
}
