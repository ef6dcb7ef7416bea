// Whether each delivery came to its right end. A check returns what is wrong, or nothing.
import { type Delivery, firstAcknowledged } from '../deliveries';
import { earliestStart, latestSettings, creationOf, recoveriesOf, settingsDuring, stopsOf, suits } from '../history';
import type { CausedFault } from '../records';
import type { LoggedAttempt } from '../stored-state';

export function whyLost(delivery: Delivery, faults: readonly CausedFault[]): string | undefined {
  const { event, owed, replays, arrivals, attempts } = delivery;
  if (!firstAcknowledged(delivery)) {
    if (attempts.some(({ status }) => status === 'delivered')) return 'logged as delivered, but never acknowledged';
    if (owed === 'yes' && !mayHaveEndedUnsent(delivery, event.from)) return 'owed, but never acknowledged';
  }
  // A success that was on its way when the replay was asked for ends that replay too.
  const isAnswered = (askedAt: number): boolean =>
    arrivals.some(({ answer, at }) => answer === 'acknowledged' && at >= earliestStart(askedAt, faults));
  if (replays.some(({ accepted, from }) => accepted && !isAnswered(from) && !mayHaveEndedUnsent(delivery, from)))
    return 'a replay was accepted, but never acknowledged';
  return undefined;
}

export function whyStranded({ endpoint, owed, attempts, backlog }: Delivery): string | undefined {
  // Its rows are being deleted in the background.
  if (latestSettings(endpoint).status === 'erased') return undefined;
  if (backlog[0]) return `still in the backlog (${backlog[0].reason})`;
  if (attempts.some(({ status }) => status === 'pending')) return 'still pending in the log';
  if (attempts.some((failed) => failed.status === 'failed' && !attempts.some((next) => next.id === failed.nextId)))
    return 'still waiting for a retry in the log';
  return owed === 'yes' && attempts.length === 0 ? 'owed, but has no attempt in the log' : undefined;
}

export function whyUnrecovered(delivery: Delivery): string | undefined {
  const { endpoint, event } = delivery;
  const isDue =
    endpoint.recoveries.at(-1)?.final &&
    event.account === endpoint.account &&
    event.from > creationOf(endpoint).to &&
    suits(latestSettings(endpoint), event);
  return isDue && !firstAcknowledged(delivery) ? 'suits the endpoint, but the last recovery left it out' : undefined;
}

/** Whether something from the time `since` on gave Billhook the right to stop trying. */
function mayHaveEndedUnsent(delivery: Delivery, since: number): boolean {
  const { endpoint, event, attempts } = delivery;
  const wasInCancelledRecovery =
    attempts.some(({ errorKind }) => errorKind === 'recovery_cancelled') &&
    recoveriesOf(endpoint, event, Infinity).some(({ cancelled }) => cancelled && cancelled.to >= since);
  return (
    wasInCancelledRecovery ||
    stopsOf(endpoint).some(({ to }) => to >= since) ||
    attempts.some((attempt) => (attempt.completedAt ?? 0) >= since && hasUsedUpLadder(delivery, attempt))
  );
}

/** Whether the attempt failed for good, and one of the endpoint's ladders was short enough for that. */
export function hasUsedUpLadder({ endpoint, event }: Delivery, logged: LoggedAttempt): boolean {
  if (logged.status !== 'failed_permanently') return false;
  const endedAt = logged.completedAt ?? logged.startedAt;
  return settingsDuring(endpoint, { from: event.from, to: endedAt }).some(({ retry_schedule: ladder }) =>
    logged.errorKind === 'breaker_open'
      ? endedAt - event.from >= 1000 * ladder.reduce((sum, seconds) => sum + seconds, 0)
      : logged.attempt > ladder.length,
  );
}
