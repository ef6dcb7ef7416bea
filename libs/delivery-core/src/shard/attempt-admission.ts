// Takes retries, replays and repairs from the inbox to the lanes, once the backlog has said whether their runs are live.
import { DEFAULT_POOL, familyOf, interestAt, pendingAttempt, type QueuedAttempt } from '@billhook/domain';
import type { DeliveryFacts } from '../backlog';
import { cancelRecord, hop } from '../lane/ending';
import { laneOf } from '../lane/lane';
import { beginRun, logPending, offer, park } from '../lane/parking';
import { isInOrder } from '../rules/owed';
import { beginsRun, cancelReason, type Mark, markOfNewRun, mergeMarks } from '../rules/runs';
import type { AttemptArrival, OpenRecord, Shard } from '../state';
import type { Turn } from '../turn';
import { hasRoom } from './room';

const ATTEMPTS_PER_READ = 256;
/** A hop that is no later than this is planned from its own schedule, so that whole seconds stay whole. */
const ON_TIME_MS = 500;

export function admitAttempts(turn: Turn): void {
  const { shard } = turn;
  // Facts that were read before a new run is stored would not show that it has ended the earlier ones.
  if (shard.inspecting || shard.newRuns > 0 || !hasRoom(shard) || !turn.viewIsFresh()) return;
  const { directory } = shard.setup;
  const isReady = ({ attempt, number }: AttemptArrival): boolean =>
    (directory.covers(attempt.event) && directory.get(attempt.endpointId) !== undefined) || turn.isConfirmed(number);
  const next = shard.attempts.slice(0, ATTEMPTS_PER_READ);
  const unready = next.findIndex((arrival) => !isReady(arrival));
  const arrivals = shard.attempts.splice(0, unready < 0 ? next.length : unready);
  if (arrivals.length === 0) return;
  shard.inspecting = arrivals;
  turn.effects.push({ type: 'readFacts', attempts: arrivals.map(({ attempt }) => attempt) });
}

export function factsRead(turn: Turn, allFacts: readonly DeliveryFacts[]): void {
  const { shard } = turn;
  const arrivals = shard.inspecting ?? [];
  shard.inspecting = undefined;
  if (shard.state !== 'running') return;
  /** The marks of the runs that begin in this very batch. */
  const marks = new Map<string, Mark>();
  arrivals.forEach(({ record: source, attempt, isReplay }, index) => {
    const key = attempt.endpointId + attempt.event.id;
    const stored = allFacts[index] as DeliveryFacts;
    const facts = marks.has(key) ? { ...stored, mark: marks.get(key) } : stored;
    const record = turn.open(source, 1);
    shard.inboxBytes -= source.bytes;
    if (!isReplay) admitRetry(turn, attempt, record, facts);
    else if (poolFor(shard, attempt) !== shard.setup.place.pool) turn.release(record);
    else if (attempt.restored && !attempt.resend && facts.mark?.delivered)
      logLostSuccess(turn, attempt, record, facts.mark);
    else if (!beginsRun(attempt) || (attempt.restored && facts.mark?.runId === attempt.id))
      admitRestored(turn, attempt, record, facts);
    else if (admitRun(turn, attempt, record, facts)) marks.set(key, mergeMarks(facts.mark, markOfNewRun(attempt)));
  });
}

/** Every pool reads the `replays` topic. One of them takes all of an ordered recovery, so that it stays in order. */
function poolFor({ setup }: Shard, { ordered, event }: QueuedAttempt): string {
  return ordered ? DEFAULT_POOL : setup.poolOf(familyOf(event.type));
}

function admitRetry(turn: Turn, attempt: QueuedAttempt, record: OpenRecord, facts: DeliveryFacts): void {
  const { shard, now } = turn;
  const { id, endpointId, event, dueAt, releaseAt } = attempt;
  const reason = cancelReason(attempt, shard.setup.directory.get(endpointId), facts);
  if (reason) return cancelRecord(turn, attempt, record, reason);
  const retry = hop(attempt, now - releaseAt < ON_TIME_MS ? releaseAt : now);
  if (retry && dueAt > now) return turn.log({ entries: [], retry }, { type: 'recordsDone', records: [record] });
  if (!shard.seen.add(`${id} ${dueAt}`)) return turn.release(record);
  const lane = laneOf(turn, endpointId, event.accountId);
  if (dueAt > now) park(turn, lane, attempt, record, { dueAt });
  else offer(turn, lane, attempt, record);
}

/** Whether the run begins. */
function admitRun(turn: Turn, attempt: QueuedAttempt, record: OpenRecord, facts: DeliveryFacts): boolean {
  const lane = laneOf(turn, attempt.endpointId, attempt.event.accountId);
  const { mark } = facts;
  // The record has been read before, but the log may not have been told.
  if (mark?.runId === attempt.id) {
    logPending(turn, lane, [attempt], [record]);
    return false;
  }
  // Of two runs that were asked for in the same millisecond, the first to arrive stands.
  const reason = mark?.at === attempt.startedAt ? mark.reason : cancelReason(attempt, lane.endpoint, facts);
  if (reason) cancelRecord(turn, attempt, record, reason);
  else beginRun(turn, lane, attempt, record, facts.orderKey);
  return !reason;
}

/** The receiver has the event, and only the record of that was lost. */
function logLostSuccess(turn: Turn, attempt: QueuedAttempt, record: OpenRecord, { at }: Mark): void {
  const endpoint = turn.shard.setup.directory.get(attempt.endpointId);
  const entry = endpoint && !endpoint.erased ? pendingAttempt(attempt, endpoint.dialect, at) : undefined;
  const entries = entry ? [{ ...entry, status: 'delivered' as const, completedAt: at }] : [];
  turn.log({ entries }, { type: 'recordsDone', records: [record] });
}

/** An attempt that was lost, and is put back. If it is due it is parked, so that a row which it still has is not doubled. */
function admitRestored(turn: Turn, attempt: QueuedAttempt, record: OpenRecord, facts: DeliveryFacts): void {
  const { event, trigger, dueAt } = attempt;
  const lane = laneOf(turn, attempt.endpointId, event.accountId);
  const { endpoint } = lane;
  const reason = cancelReason(attempt, endpoint, facts);
  if (reason) return cancelRecord(turn, attempt, record, reason);
  const interest = endpoint && trigger === 'publish' ? interestAt(endpoint, event) : undefined;
  const inOrder = interest !== undefined && isInOrder(interest, event);
  if (inOrder && event.sequence > facts.cursor) return void lane.intake.prompts.push({ event, record });
  const orderKey = (inOrder || attempt.ordered) && endpoint?.ordered ? event.aggregateId : undefined;
  if (orderKey === undefined && dueAt > turn.now) admitRetry(turn, attempt, record, facts);
  else if (lane.jobs.get(event.id)?.attempt.id === attempt.id) turn.release(record);
  else park(turn, lane, attempt, record, { orderKey, dueAt: Math.max(dueAt, turn.now) });
}
