// How a job ends. The order is what makes a crash at any point harmless:
//   1. the outcome and the retry go to Kafka,
//   2. then the job's row is removed,
//   3. then its record is finished and the lane lets go of it.
// So until the next step is durable, the record or the row that would repeat this one is still there.
import type { Attempt } from '@billhook/contracts';
import { cancelledAttempt, type CancelReason, payloadSize, type QueuedAttempt } from '@billhook/domain';
import type { BacklogChange } from '../backlog';
import type { LogWrite } from '../messages';
import { planHop } from '../rules/ladder';
import type { Outcome } from '../rules/outcome';
import { markOfSuccess, nextAttempt, stopReason } from '../rules/runs';
import type { Ending } from '../shard/recall';
import type { Job, OpenRecord } from '../state';
import type { Turn } from '../turn';
import { expectRow, expectRows, letGo } from './lane';

/** A tier holds a copy of the payload for each endpoint, and the backlog one for all. */
const MAX_TIER_PAYLOAD_BYTES = 32 * 1024;

/**
 * The attempt in the tier that suits the time from `from` until it is due. Undefined if that is shorter than any tier:
 * there it would be late, behind records that wait longer, so it waits in the backlog. So does a large one.
 */
export function hop(attempt: QueuedAttempt, from: number): LogWrite['retry'] {
  if (payloadSize(attempt.event) > MAX_TIER_PAYLOAD_BYTES) return undefined;
  const plan = planHop(from, attempt.dueAt);
  return plan && { attempt: { ...attempt, releaseAt: plan.releaseAt }, tier: plan.tier };
}

/** Nothing is logged for an erased account. */
export function cancellation({ shard, now }: Turn, attempt: QueuedAttempt, reason: CancelReason): Attempt[] {
  const endpoint = shard.setup.directory.get(attempt.endpointId);
  return endpoint?.erased ? [] : [cancelledAttempt(attempt, endpoint?.dialect ?? '', reason, now)];
}

/** For an attempt that no lane has taken in hand. */
export function cancelRecord(turn: Turn, attempt: QueuedAttempt, record: OpenRecord, reason: CancelReason): void {
  turn.log({ entries: cancellation(turn, attempt, reason) }, { type: 'recordsDone', records: [record] });
}

export function cancel(turn: Turn, job: Job, reason: CancelReason): void {
  job.blocksRow = true;
  end(turn, job, { entries: cancellation(turn, job.attempt, reason) });
}

export function conclude(turn: Turn, job: Job, { entry, retry, isGone }: Outcome): void {
  const { lane, attempt } = job;
  const entries = lane.endpoint?.erased ? [] : [entry];
  turn.shard.recall?.noteOwn(attempt, entry);
  if (entry.status === 'delivered') {
    // The first attempt, straight from its record, is unknown to the log, so nobody can have asked for another run.
    const isAlone = attempt.attempt === 1 && attempt.trigger === 'publish' && !job.hasRow && !job.blocksRow;
    end(turn, job, { entries }, isAlone && !reasonToStop(job) ? undefined : successOf(attempt, turn.now));
  } else if (retry) endWithRetry(turn, job, entries, retry);
  else end(turn, job, { entries, urgent: isGone });
}

/** The outcome is in the log. What follows from it may not have become durable, and does no harm if it is done twice. */
export function concludeAgain(turn: Turn, job: Job, { at, delivered, retryAt }: Ending): void {
  const { attempt } = job;
  if (retryAt !== undefined) endWithRetry(turn, job, [], nextAttempt(attempt, retryAt));
  else end(turn, job, { entries: [] }, delivered ? successOf(attempt, at) : undefined);
}

function successOf(attempt: QueuedAttempt, at: number): BacklogChange {
  return { type: 'mark', eventId: attempt.event.id, mark: markOfSuccess(attempt, at) };
}

function reasonToStop({ lane, attempt, superseded }: Job): CancelReason | undefined {
  return stopReason(lane.endpoint, attempt.epoch) ?? (superseded ? 'superseded' : undefined);
}

function endWithRetry(turn: Turn, job: Job, entries: readonly Attempt[], retry: QueuedAttempt): void {
  const { orderKey } = job;
  const stopped = reasonToStop(job);
  if (stopped) return end(turn, job, { entries: [...entries, ...cancellation(turn, retry, stopped)] });
  // An ordered retry waits as a row, which is what holds back its document's later events.
  const inTier = orderKey === undefined ? hop(retry, turn.now) : undefined;
  if (inTier) return end(turn, job, { entries, retry: inTier });
  // Whatever cancelled its run during the request could not find that row yet, so it is reviewed once.
  const reason = orderKey === undefined ? 'retry' : 'ordered';
  job.blocksRow = true;
  end(
    turn,
    job,
    { entries },
    { type: 'put', row: { attempt: retry, reason, dueAt: retry.dueAt, orderKey, upForReview: true } },
  );
}

export function end(turn: Turn, job: Job, write: LogWrite, change?: BacklogChange): void {
  const { attempt, orderKey, hasRow } = job;
  job.state = 'ending';
  if (hasRow) job.lastChanges = [{ type: 'remove', id: attempt.id, orderKey }, ...(change ? [change] : [])];
  else if (change) job.lastChanges = [change];
  turn.log(orderKey === undefined ? write : { ...write, urgent: true }, { type: 'outcomeLogged', job });
}

export function outcomeLogged(turn: Turn, job: Job): void {
  if (job.lastChanges) turn.store(job.lane, job.lastChanges, { type: 'jobEnded', job });
  else jobEnded(turn, job);
}

export function jobEnded(turn: Turn, job: Job): void {
  const { lane, record } = job;
  letGo(job);
  if (record) turn.release(record);
  if (job.blocksRow || job.orderKey !== undefined) expectRows(lane, turn.now);
  if (job.blocksRow) expectRow(lane.review, turn.now);
  if (job.blocksRow || job.hasRow) turn.touched.add(lane);
}
