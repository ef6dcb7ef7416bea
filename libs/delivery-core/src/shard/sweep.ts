// Every second a dispatcher reads a summary of the backlog. Whatever a lane was not told of, or was told of before a
// crash, it learns from that: so nothing here depends on a message having arrived.
import type { Place, QueueHead, Sweep } from '../backlog';
import { handOver } from '../lane/advance';
import { expectRow, homeOf, isIdle, isOwned, laneOf } from '../lane/lane';
import { liveEpoch } from '../lane/rows';
import type { Lane } from '../state';
import { KEEP_IDLE_MS, ORPHAN_WAIT_MS } from '../timing';
import type { Turn } from '../turn';
import { foundDeferred } from './deferral';
import type { Recall } from './recall';

export function swept(turn: Turn, sweep: Sweep): void {
  const { shard } = turn;
  if (shard.state === 'running') return act(turn, sweep);
  if (shard.state !== 'starting') return;
  if (!shard.earlySweep) turn.effects.push({ type: 'recall' });
  shard.earlySweep = sweep;
}

/** The shard now knows all that its partition's last owner has left. */
export function recalled(turn: Turn, recall: Recall): void {
  const { shard } = turn;
  const { state, earlySweep } = shard;
  if (state !== 'starting' || !earlySweep) return;
  Object.assign(shard, { state: 'running', earlySweep: undefined, recall });
  act(turn, earlySweep);
}

function act(turn: Turn, { heads, holds, deferred }: Sweep): void {
  const { shard, now } = turn;
  const { place, directory } = shard.setup;
  if (shard.recall?.isStale(now)) shard.recall = undefined;
  shard.holds = holds;
  for (const [endpointId, until] of holds) shard.lanes.get(endpointId)?.throttle.holdUntil(until);

  // Rows of a partition that no longer exists fall to one that does.
  const isOwn = (head: Place): boolean =>
    head.pool === place.pool && head.partition % shard.partitionCount === place.partition;
  const [own, queues] = [heads.filter(isOwn), deferred.filter(isOwn)];
  const hasOrphans = [...own, ...queues].some(({ partition }) => partition !== place.partition);
  shard.orphansSince = hasOrphans ? (shard.orphansSince ?? now) : undefined;
  for (const queue of queues) if (mayTake(turn, queue)) foundDeferred(shard, queue);
  for (const head of own) {
    const endpoint = directory.get(head.endpointId);
    if (!endpoint) continue;
    const lane = laneOf(turn, endpoint.id, endpoint.accountId);
    if (head.partition !== lane.place.partition) sendHome(turn, lane, head);
    else if (isOwned(shard, lane)) catchUp(turn, lane, head);
  }
  if (now - shard.tidiedAt >= KEEP_IDLE_MS / 2) forgetIdleLanes(turn);
}

/** Rows are given away by their partition's owner, and not taken, because only it knows which of them are in flight. */
function sendHome(turn: Turn, lane: Lane, head: QueueHead): void {
  if (mayTake(turn, head) && lane.pendingSaves === 0)
    turn.save(lane, [{ type: 'adopt', fromPartition: head.partition }]);
}

function mayTake({ shard, now }: Turn, { partition }: Place): boolean {
  return partition === shard.setup.place.partition || now - (shard.orphansSince ?? now) >= ORPHAN_WAIT_MS;
}

function catchUp(turn: Turn, lane: Lane, head: QueueHead): void {
  const { now } = turn;
  const { endpoint, breaker } = lane;
  if (!endpoint) return;
  lane.hasRecovered ||= head.bulk;
  expectRow(head.bulk ? lane.recovering : lane.waiting, head.dueAt);
  if (head.dueAt <= now && lane.types === 'known') lane.types = 'unknown';
  if (head.reviewedIn < liveEpoch(endpoint)) expectRow(lane.review, now);
  if (lane.pendingSaves > 0) return;
  lane.mustUnorder = head.hasOrdered && !endpoint.ordered;
  // A restart must not start the time anew for which the breaker has held the rows.
  if (breaker.isOpen === (head.breakerOpenSince !== undefined)) return;
  if (breaker.hasHeard || head.breakerOpenSince === undefined)
    turn.save(lane, [{ type: 'breaker', openSince: breaker.openSince }]);
  else breaker.open(head.breakerOpenSince, now);
}

function forgetIdleLanes(turn: Turn): void {
  const { shard, now } = turn;
  shard.tidiedAt = now;
  for (const lane of shard.lanes.values()) {
    if (turn.touched.has(lane) || !isIdle(lane, now)) continue;
    if (!lane.breaker.isOpen) shard.lanes.delete(lane.endpointId);
    else {
      lane.breaker.close();
      turn.save(lane, [{ type: 'breaker', openSince: undefined }]);
    }
  }
}

/** Most accounts now belong to another partition, and an endpoint must not have two lanes that send. */
export function partitionsChanged(turn: Turn, partitionCount: number): void {
  const { shard } = turn;
  shard.partitionCount = partitionCount;
  for (const lane of shard.lanes.values()) {
    const wasOwned = isOwned(shard, lane);
    lane.place = homeOf(shard, lane.accountId);
    if (wasOwned && !isOwned(shard, lane)) handOver(turn, lane);
  }
}
