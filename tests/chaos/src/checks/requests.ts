// Whether each request was allowed, intact and not too soon. A check returns what is wrong, or nothing.
import { createHmac } from 'node:crypto';
import type { Delivery } from '../deliveries';
import { earliestStart, recoveriesOf, settingsDuring, stopsOf } from '../history';
import type { Arrival, CausedFault, Window } from '../records';

export function whyMisrouted(delivery: Delivery, arrival: Arrival, faults: readonly CausedFault[]): string | undefined {
  const { endpoint, event, owed, replays } = delivery;
  if (event.account !== endpoint.account) return `an event of ${event.account}`;
  const start = { from: earliestStart(arrival.at, faults), to: arrival.at };
  const possible = settingsDuring(endpoint, start);
  if (!possible.some(({ status }) => status === 'enabled'))
    return `sent while the endpoint was ${possible[0]?.status ?? 'not created yet'}`;
  if (!possible.some(({ url }) => url === arrival.url)) return 'sent to an old URL';

  if (recoveriesOf(endpoint, event, arrival.at).length > 0) return undefined;
  const reasons: Window[] = [...(owed === 'no' ? [] : [event]), ...replays.filter(({ from }) => from <= arrival.at)];
  if (reasons.length === 0) return 'neither owed nor asked for';
  const stops = stopsOf(endpoint);
  const isCancelled = (reason: Window): boolean => stops.some(({ from, to }) => reason.to < from && to < start.from);
  return reasons.every(isCancelled) ? 'sent although a disable had cancelled it' : undefined;
}

export function whyAltered(
  { endpoint, event }: Delivery,
  arrival: Arrival,
  faults: readonly CausedFault[],
): string | undefined {
  if (arrival.eventId !== event.receipt?.id) return 'another event id than in the 202';
  if (!arrival.body.endsWith(`"data":${event.data}}`)) return 'other bytes than were published';
  const possible = settingsDuring(endpoint, { from: earliestStart(arrival.at, faults), to: arrival.at });
  if (!possible.some(({ secret }) => isSignedWith(secret, arrival))) return 'not signed with the current secret';
  if (!possible.some(({ custom_headers }) => custom_headers?.['X-Label'] === arrival.label))
    return 'not the current custom headers';
  return undefined;
}

function isSignedWith(secret: string, { signature, body }: Arrival): boolean {
  const [time = '', ...digests] = signature.split(',');
  const digest = createHmac('sha256', secret)
    .update(`${time.slice('t='.length)}.${body}`)
    .digest('hex');
  return digests.includes(`v1=${digest}`);
}

/** A replay or a recovery sends under a new attempt id, so what they bring forward is not seen as a retry here. */
export function whyEarly({ endpoint, arrivals, attempts }: Delivery): string | undefined {
  const firstSeenAt = (id: string | null): number => arrivals.find(({ attemptId }) => attemptId === id)?.at ?? Infinity;
  for (const { id, nextId, attempt, startedAt } of attempts) {
    // A failed attempt may have reached the receiver late or never, so its wait counts from the earlier mark.
    const wait = { from: Math.min(firstSeenAt(id), startedAt), to: firstSeenAt(nextId) };
    if (wait.to === Infinity) continue;
    const steps = settingsDuring(endpoint, wait).flatMap(({ retry_schedule }) => retry_schedule[attempt - 1] ?? []);
    const shortestMs = steps.length > 0 ? 1000 * Math.min(...steps) : 0;
    if (wait.to - wait.from < shortestMs)
      return `attempt ${attempt + 1} came after ${wait.to - wait.from} ms instead of ${shortestMs}`;
  }
  return undefined;
}
