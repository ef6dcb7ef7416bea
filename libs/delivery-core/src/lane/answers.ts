// Takes in what a receiver answers: it frees the request's slots, sets the lane's pace and breaker, and ends the job.
import type { Endpoint } from '@billhook/contracts';
import { ladderLengthMs } from '../rules/ladder';
import { type Exchange, type Outcome, outcomeOf } from '../rules/outcome';
import type { Job, Lane } from '../state';
import { GONE_HOLD_MS, LONGEST_COOL_DOWN_MS } from '../timing';
import type { Turn } from '../turn';
import { conclude } from './ending';
import { expectRows, hasDue, isOwned, sendingWindows } from './lane';
import { putBack } from './parking';
import { forgetRows } from './rows';

export function answered(turn: Turn, job: Job, exchange: Exchange): void {
  const { shard, now } = turn;
  const { lane, request } = job;
  if (!request || !lane.endpoint) throw new Error('An answer came for a job that was not sent.');
  const outcome = exchange.withdrawn ? undefined : outcomeOf(job.attempt, lane.endpoint, exchange, now);
  if (outcome) lane.throttle.ended(outcome.strain, request.startedAt, now, lane.sending.size);
  lane.sending.delete(job);
  if (request.probe) request.probe.inFlight--;
  shard.setup.fairShare.take(lane.accountId, -request.slots);
  shard.requests--;
  turn.touched.add(lane);
  if (!outcome) return putBack(turn, job);
  hold(turn, lane, outcome);
  // An answer from the endpoint's last URL says nothing about the receiver that it has now.
  if (isOwned(shard, lane) && exchange.url === lane.endpoint.url) tellBreaker(turn, job, lane.endpoint, outcome);
  conclude(turn, job, outcome);
}

function hold(turn: Turn, lane: Lane, { holdUntil, isGone }: Outcome): void {
  if (isGone) lane.throttle.holdUntil(turn.now + GONE_HOLD_MS);
  if (holdUntil === undefined) return;
  lane.throttle.holdUntil(holdUntil);
  turn.save(lane, [{ type: 'hold', until: holdUntil }]);
}

function tellBreaker(turn: Turn, { lane, attempt, request }: Job, endpoint: Endpoint, outcome: Outcome): void {
  const { now } = turn;
  const { breaker } = lane;
  const { startedAt = now, probe } = request ?? {};
  const before = breaker.openSince;
  const othersWait = lane.queue.length > 0 || hasDue(lane.waiting, now) || hasDue(lane.recovering, now);
  if (outcome.strain === 'overloaded') breaker.overloaded(probe, startedAt, now, othersWait);
  else breaker.answered(probe, now, othersWait);

  if (breaker.openSince !== undefined) {
    const { holdUntil = now } = outcome;
    if (holdUntil - now > LONGEST_COOL_DOWN_MS) breaker.openSince = holdUntil;
    // This request shows that the receiver could still not take the type when it started. A change to the endpoint,
    // such as the end of a pause, starts the count anew.
    const cutoff = startedAt - ladderLengthMs(endpoint);
    if (outcome.strain !== 'overloaded') lane.overdue.cutoffs.delete(attempt.event.type);
    else if (cutoff >= Math.max(breaker.openSince, endpoint.updatedAt))
      lane.overdue.cutoffs.set(attempt.event.type, cutoff);
  }
  if (breaker.openSince !== before) breakerMoved(turn, lane);
}

/** The breaker has opened or closed, so rows are chosen in another way from now on. */
export function breakerMoved(turn: Turn, lane: Lane): void {
  for (const window of sendingWindows(lane)) forgetRows(window, turn.now);
  lane.overdue.cutoffs.clear();
  expectRows(lane, turn.now);
  if (lane.breaker.isOpen) lane.throttle.startSlowly(turn.now);
  turn.save(lane, [{ type: 'breaker', openSince: lane.breaker.openSince }]);
}
