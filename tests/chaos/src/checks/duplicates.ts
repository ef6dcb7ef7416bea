import { type Delivery, loggedAttemptOf } from '../deliveries';
import { recoveriesOf, TRANSIT_MS } from '../history';
import { type Arrival, type CausedFault, destroysRecords, overlap, type Window } from '../records';

/** What ended this long before a crash may not be committed yet: the promised "about a second", on a busy machine. */
const UNCOMMITTED_MS = 2000;

export type DuplicateCause = CausedFault | 'replay' | 'lost answer' | 'unexplained';

/** The cause of each request that came although the receiver had acknowledged the event, or had it and hung. */
export function duplicateCauses(delivery: Delivery, faults: readonly CausedFault[]): DuplicateCause[] {
  const causes: DuplicateCause[] = [];
  let replaysDelivered = 0;
  for (const [index, arrival] of delivery.arrivals.entries()) {
    const earlier = delivery.arrivals.slice(0, index);
    const acknowledged = earlier.findLast(({ answer }) => answer === 'acknowledged');
    if (!acknowledged) {
      if (earlier.at(-1)?.answer === 'hung') causes.push('lost answer');
      continue;
    }
    const isReplayDue = delivery.replays.filter(({ from }) => from <= arrival.at).length > replaysDelivered;
    const accident =
      faultBehind(delivery, arrival, earlier, faults) ??
      (wasAnswerLost(delivery, acknowledged) ? 'lost answer' : undefined);
    // A replay excuses one more success, which must not be spent on a duplicate that has another cause.
    const isReplay = isReplayDue && (!accident || loggedAttemptOf(delivery, arrival)?.trigger === 'replay');
    if (isReplay && arrival.answer === 'acknowledged') replaysDelivered++;
    causes.push(isReplay ? 'replay' : (accident ?? 'unexplained'));
  }
  return causes;
}

/** The receiver answered, but too late or on a connection that broke. */
function wasAnswerLost(delivery: Delivery, acknowledged: Arrival): boolean {
  const errorKind = loggedAttemptOf(delivery, acknowledged)?.errorKind;
  return errorKind === 'timeout' || errorKind === 'connection';
}

/** The last fault before the duplicate that struck while its target held something of this delivery. */
function faultBehind(
  delivery: Delivery,
  duplicate: Arrival,
  earlier: readonly Arrival[],
  faults: readonly CausedFault[],
): CausedFault | undefined {
  const { endpoint, event, replays } = delivery;
  const requests = earlier.map(({ at, endedAt }) => ({ from: at - TRANSIT_MS, to: endedAt }));
  // An erased account has no log, and then the trigger is unknown.
  const mayBeAskedFor = loggedAttemptOf(delivery, duplicate)?.trigger !== 'publish';
  const asks = mayBeAskedFor ? [...replays, ...recoveriesOf(endpoint, event, duplicate.at)] : [];
  const last = (targets: readonly string[], moments: readonly Window[]): CausedFault | undefined =>
    faults.findLast(
      (fault) =>
        !fault.graceful &&
        fault.from <= duplicate.at &&
        targets.includes(fault.target) &&
        moments.some((moment) => overlap(moment, reachOf(fault))),
    );
  const pipeline = ['dispatcher', 'kafka', 'postgres'];
  return (
    lossBehind(delivery, duplicate, faults) ??
    // The outcome of a request was not stored.
    last(pipeline, requests) ??
    // The event left the outbox twice, or its record was read twice.
    last([...pipeline, 'event-catalog'], [event]) ??
    // A replay or a recovery was queued twice, or from a log that had not heard of the success.
    last([...pipeline, 'delivery-log'], asks) ??
    last(['delivery-log'], asks.length > 0 ? requests : [])
  );
}

/**
 * A loss can take the record of a success with it, however long before that was written, if the log had not read it.
 * So it explains a duplicate only while the log knows of no earlier success.
 */
function lossBehind(delivery: Delivery, duplicate: Arrival, faults: readonly CausedFault[]): CausedFault | undefined {
  const successes = delivery.arrivals.filter(
    ({ answer, place }) => answer === 'acknowledged' && place < duplicate.place,
  );
  const isUnlogged = (success: Arrival): boolean => {
    const logged = loggedAttemptOf(delivery, success);
    // The repair may have the id of the attempt that it repeats.
    return logged?.status !== 'delivered' || logged.startedAt > success.at;
  };
  if (!successes.every(isUnlogged)) return undefined;
  return faults.findLast(
    (fault) => destroysRecords(fault) && fault.from <= duplicate.at && successes.some(({ at }) => at <= fault.to),
  );
}

/** A killed dispatcher loses only what it held at that moment. Any other fault does harm for as long as it lasts. */
function reachOf({ action, target, from, to }: CausedFault): Window {
  return { from: from - UNCOMMITTED_MS, to: action === 'kill -9' && target === 'dispatcher' ? from : to };
}
