// The ways into a lane: through its queue in memory, or through the backlog.
import { pendingAttempt, type QueuedAttempt } from '@billhook/domain';
import { AT_ONCE, type BacklogChange, type NewRow } from '../backlog';
import { isBulk, markOfNewRun, stopReason } from '../rules/runs';
import type { Job, Lane, OpenRecord, Parking } from '../state';
import { MEMORY_WAIT_MS } from '../timing';
import type { Turn } from '../turn';
import { cancel, cancelRecord, concludeAgain } from './ending';
import {
  expectRow,
  expectRows,
  invalidateReads,
  isOwned,
  letGo,
  reasonToWait,
  sendingWindows,
  takeInHand,
} from './lane';

const MAX_QUEUED = 1000;

/** Takes an attempt that is due, from a Kafka record. */
export function offer(turn: Turn, lane: Lane, attempt: QueuedAttempt, record: OpenRecord): void {
  const { now } = turn;
  const stopped = stopReason(lane.endpoint, attempt.epoch);
  if (stopped) return cancelRecord(turn, attempt, record, stopped);
  const inHand = lane.jobs.get(attempt.event.id);
  if (inHand?.attempt.id === attempt.id) return turn.release(record);
  if (inHand) inHand.blocksRow = true;
  const ending = turn.shard.recall?.endingOf(attempt);
  const mustWait = isBulk(attempt) || lane.congested || lane.queue.length >= MAX_QUEUED || !canGoSoon(turn, lane);
  if (inHand || (mustWait && !ending)) return park(turn, lane, attempt, record);
  const job: Job = {
    lane,
    attempt,
    takenAt: now,
    state: 'queued',
    record,
    hasRow: false,
    superseded: false,
    blocksRow: false,
  };
  takeInHand(job);
  if (ending) return concludeAgain(turn, job, ending);
  lane.queue.push(job);
  lane.memoryWaitEndsAt = Math.min(lane.memoryWaitEndsAt, now + MEMORY_WAIT_MS);
}

/** Whether a job in the queue stands a chance of being sent before it would have to be parked. */
export function canGoSoon({ shard, now }: Turn, lane: Lane): boolean {
  const { endpoint } = lane;
  return (
    isOwned(shard, lane) &&
    endpoint?.status === 'enabled' &&
    !lane.breaker.isOpen &&
    lane.throttle.readyAt(endpoint) <= now + MEMORY_WAIT_MS
  );
}

/** `row` says what differs from a row that is due now and has no order key. */
export function park(turn: Turn, lane: Lane, attempt: QueuedAttempt, record: OpenRecord, row?: Partial<NewRow>): void {
  storeRow(turn, { lane, attempt, record }, row);
}

/** Parks a job of the queue. It keeps its place among the others by the time at which it arrived. */
export function parkJob(turn: Turn, job: Job): void {
  letGo(job);
  if (job.record) park(turn, job.lane, job.attempt, job.record, { dueAt: job.takenAt });
}

/** For a job whose request was withdrawn. It waits as a row, which is checked like any other before it is sent. */
export function putBack(turn: Turn, job: Job): void {
  job.state = 'ending';
  parkJob(turn, job);
  if (job.reserved) turn.save(job.lane, [{ type: 'reserve', id: job.attempt.id, until: turn.now }]);
  expectRows(job.lane, turn.now);
  expectRow(job.lane.review, turn.now);
}

/** Gives a job in flight a row, so that its record can be committed while the receiver takes its time. */
export function checkpoint(turn: Turn, job: Job, dueAt: number): void {
  const { lane, attempt, record } = job;
  if (!record) return;
  job.record = undefined;
  job.hasRow = true;
  park(turn, lane, attempt, record, { reason: 'in_flight', dueAt });
}

/**
 * Begins the run of a replay or a recovery, and ends those before it. It always goes through the backlog, where its row
 * and the mark are stored together. `heldKey` is the order key of a row that the delivery has already: the new run
 * takes over that place in the order, so the document's later events go on waiting.
 */
export function beginRun(turn: Turn, lane: Lane, attempt: QueuedAttempt, record: OpenRecord, heldKey?: string): void {
  const { shard, now } = turn;
  const { event, trigger, hurried, ordered } = attempt;
  const orderKey = heldKey ?? (ordered ? event.aggregateId : undefined);
  const dueAt = trigger === 'replay' ? AT_ONCE : orderKey === undefined || hurried ? now : undefined;
  shard.newRuns++;
  lane.newRuns.set(event.id, (lane.newRuns.get(event.id) ?? 0) + 1);
  invalidateReads(lane, event.id);
  storeRow(turn, { lane, attempt, record, beganAt: now }, { orderKey, dueAt }, [
    { type: 'mark', eventId: event.id, mark: markOfNewRun(attempt) },
  ]);
  lane.breaker.probeSoon(now);

  const earlier = lane.jobs.get(event.id);
  if (!earlier) return;
  earlier.superseded = earlier.blocksRow = true;
  if (earlier.state !== 'queued') return;
  for (const jobs of [lane.queue, ...sendingWindows(lane).map((window) => window.jobs)])
    if (jobs.includes(earlier)) jobs.splice(jobs.indexOf(earlier), 1);
  cancel(turn, earlier, 'superseded');
}

function storeRow(
  turn: Turn,
  parking: Omit<Parking, 'dueAt'>,
  given: Partial<NewRow> | undefined,
  more: readonly BacklogChange[] = [],
): void {
  const { lane, attempt } = parking;
  const reason = isBulk(attempt) ? 'recovery' : reasonToWait(turn, lane);
  const row: NewRow = { attempt, reason, dueAt: turn.now, ...given };
  turn.store(lane, [{ type: 'put', row }, ...more], {
    type: 'parked',
    parking: { ...parking, dueAt: row.dueAt ?? turn.now },
  });
}

/** The row is durable. The record is let go once the log, too, says that the delivery waits. */
export function parked(turn: Turn, { lane, attempt, record, dueAt, beganAt }: Parking): void {
  const { event } = attempt;
  turn.touched.add(lane);
  lane.hasRecovered ||= isBulk(attempt);
  if (beganAt !== undefined) {
    turn.shard.newRuns--;
    const others = (lane.newRuns.get(event.id) ?? 1) - 1;
    if (others > 0) lane.newRuns.set(event.id, others);
    else lane.newRuns.delete(event.id);
    expectRow(lane.review, turn.now);
    expectRows(lane, turn.now);
  }
  expectRow(isBulk(attempt) ? lane.recovering : lane.waiting, dueAt);
  const ofType = lane.newest.get(event.type);
  if (ofType) expectRow(ofType, dueAt);
  else if (lane.types === 'known') lane.types = 'unknown';
  if (stopReason(lane.endpoint, attempt.epoch)) expectRow(lane.review, turn.now);

  // A retry shows in the log already, as the `next_retry_at` of the attempt before it.
  const needsEntry = beganAt !== undefined || (attempt.attempt === 1 && attempt.trigger === 'publish');
  if (needsEntry) logPending(turn, lane, [attempt], [record], beganAt);
  else turn.release(record);
}

export function logPending(
  turn: Turn,
  { endpoint }: Lane,
  attempts: readonly QueuedAttempt[],
  records: readonly OpenRecord[],
  at?: number,
): void {
  const isLogged = endpoint && !endpoint.erased;
  const entries = isLogged
    ? attempts.map((one) => pendingAttempt(one, endpoint.dialect, at ?? Math.max(one.startedAt, one.event.created)))
    : [];
  turn.log({ entries }, { type: 'recordsDone', records });
}
