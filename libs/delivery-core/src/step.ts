import { advance, endpointChanged, handOver } from './lane/advance';
import { answered } from './lane/answers';
import { jobEnded, outcomeLogged } from './lane/ending';
import { isOwned } from './lane/lane';
import { cursorRead, feedRead, takenIn } from './lane/ordered-intake';
import { parked } from './lane/parking';
import { nextReader } from './lane/read-turns';
import { rowsRead, typesRead } from './lane/rows';
import type { Effect, Input } from './messages';
import { admitAttempts, factsRead } from './shard/attempt-admission';
import { deferred, deferredRead } from './shard/deferral';
import { admitEvents } from './shard/event-admission';
import { RecentIds } from './shard/recent-ids';
import { isInboxFull } from './shard/room';
import { rendered } from './shard/shadow';
import { partitionsChanged, recalled, swept } from './shard/sweep';
import { releaseDue, retryRead } from './shard/tiers';
import type { Shard, ShardSetup } from './state';
import { type Moment, Turn } from './turn';

/** At this, a tier is not fetched until records have left, like a full inbox. */
const TIER_BYTES = 256 * 1024;
const RECENT_IDS = 8192;

export function newShard(setup: ShardSetup): Shard {
  return {
    setup,
    state: 'starting',
    partitionCount: setup.partitionCount,
    lanes: new Map(),
    tiers: new Map(),
    holds: new Map(),
    events: [],
    attempts: [],
    inboxBytes: 0,
    inboxCounts: new Map(),
    arrivals: 0,
    seen: new RecentIds(RECENT_IDS),
    admitted: new Map(),
    deferred: new Map(),
    deferredBytes: 0,
    deferringBytes: 0,
    windowMemory: { bytes: 0 },
    readers: new Map(),
    confirmedArrivals: 0,
    confirming: false,
    awaitingView: new Set(),
    readingInterests: new Set(),
    yielding: false,
    unfinished: 0,
    unfinishedBytes: 0,
    writes: 0,
    newRuns: 0,
    requests: 0,
    tidiedAt: 0,
  };
}

/** Changes only `shard` and what its setup shares. The caller performs the effects in order, and reports each result. */
export function step(shard: Shard, inputs: readonly Input[], moment: Moment): Effect[] {
  const turn = new Turn(shard, moment);
  for (const input of inputs) apply(turn, input);
  admit(turn);
  // Those that have waited for a read go before the lane whose read has just ended.
  for (const input of inputs) if (input.type === 'rowsRead') passOnRead(turn, input.lane.accountId);
  for (const lane of turn.touched) advance(turn, lane);
  if (shard.state === 'draining' && shard.unfinished + shard.writes === 0) {
    shard.state = 'drained';
    turn.effects.push({ type: 'drained' });
  }
  return turn.effects;
}

/** Undefined while the shard has room for more of a topic; otherwise, when it expects to. `tier` names a retry topic. */
export function fullUntil(shard: Shard, tier: string | undefined, now: number): number | undefined {
  const { held = [], bytes = 0 } = (tier !== undefined && shard.tiers.get(tier)) || {};
  if (bytes >= TIER_BYTES) return held[0]?.attempt.releaseAt;
  return isInboxFull(shard) ? now : undefined;
}

function apply(turn: Turn, input: Input): void {
  const { shard, touched } = turn;
  switch (input.type) {
    case 'eventRead': {
      const { record, event } = input;
      shard.inboxBytes += record.bytes;
      shard.inboxCounts.set(event.accountId, (shard.inboxCounts.get(event.accountId) ?? 0) + 1);
      return void shard.events.push({ record, event, at: turn.now, number: ++shard.arrivals });
    }
    case 'deferredRead':
      return deferredRead(turn, input.queue, input.page);
    case 'replayRead':
      shard.inboxBytes += input.record.bytes;
      return void shard.attempts.push({ ...input, isReplay: true, number: ++shard.arrivals });
    case 'retryRead':
      return retryRead(turn, input.tier, input.record, input.attempt);
    case 'tierDue':
      return releaseDue(turn, input.tier);
    case 'factsRead':
      return factsRead(turn, input.facts);
    case 'resumed':
      return void (shard.yielding = false);

    case 'endpointChanged':
      return refresh(turn, input.endpointId);
    case 'interestsRead':
      shard.readingInterests.delete(input.endpoint.id);
      shard.setup.directory.addInterests(input.endpoint, input.interests);
      return refresh(turn, input.endpoint.id);
    case 'viewConfirmed':
      shard.confirming = false;
      shard.confirmedArrivals = input.arrivals;
      for (const lane of shard.awaitingView) touched.add(lane);
      return shard.awaitingView.clear();

    case 'laneDue':
      if (input.at !== input.lane.wakeAt) return;
      input.lane.wakeAt = Infinity;
      return void touched.add(input.lane);
    case 'answered':
      return answered(turn, input.job, input.exchange);
    case 'rendered':
      return rendered(turn, input.attempt, input.record, input.rendering);
    case 'rowsRead':
      return rowsRead(turn, input.lane, input.window, input.query, input.page);
    case 'typesRead':
      return typesRead(turn, input.lane, input.types);
    case 'cursorRead':
      return cursorRead(turn, input.lane, input.cursor);
    case 'feedRead':
      return feedRead(turn, input.lane, input.page, input.through);

    case 'outcomeLogged':
      shard.writes--;
      return outcomeLogged(turn, input.job);
    case 'jobEnded':
      shard.writes--;
      return jobEnded(turn, input.job);
    case 'parked':
      shard.writes--;
      return parked(turn, input.parking);
    case 'takenIn':
      shard.writes--;
      return takenIn(turn, input.lane, input.intake, input.moved);
    case 'recordsDone':
      shard.writes--;
      return input.records.forEach((record) => turn.release(record));
    case 'deferred':
      shard.writes--;
      return deferred(turn, input.arrivals);
    case 'deferredRemoved':
      shard.writes--;
      return void input.queue.open--;
    case 'saved':
      shard.writes--;
      input.lane.pendingSaves--;
      return void touched.add(input.lane);

    case 'swept':
      return swept(turn, input.sweep);
    case 'recalled':
      return recalled(turn, input.recall);
    case 'partitionsChanged':
      return partitionsChanged(turn, input.partitionCount);
    case 'drain': {
      const owned = [...shard.lanes.values()].filter((lane) => isOwned(shard, lane));
      shard.state = 'draining';
      return owned.forEach((lane) => handOver(turn, lane));
    }
    case 'close':
      return void (shard.state = 'closed');
  }
}

/**
 * Takes records from the inbox to the lanes. Those of one topic are admitted in order, so when the partition is given
 * away, the commit stops exactly before the first that was not.
 */
function admit(turn: Turn): void {
  const { shard } = turn;
  if (shard.state !== 'running' || shard.events.length + shard.attempts.length + shard.deferred.size === 0) return;
  if (!shard.yielding) admitEvents(turn);
  if (shard.attempts.length > 0) admitAttempts(turn);
}

function passOnRead(turn: Turn, accountId: string): void {
  for (let lane; (lane = nextReader(turn.shard, accountId));) advance(turn, lane);
}

function refresh(turn: Turn, endpointId: string): void {
  const lane = turn.shard.lanes.get(endpointId);
  const endpoint = turn.shard.setup.directory.get(endpointId);
  if (lane && endpoint) endpointChanged(turn, lane, endpoint);
}
