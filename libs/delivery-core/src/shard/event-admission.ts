// Matches events, from the inbox and from the deferred queues, and hands their deliveries to the lanes.
import type { Event } from '@billhook/contracts';
import { feedKey } from '@billhook/domain';
import type { Match } from '../endpoint-directory';
import { slotsFor } from '../lane/fair-share';
import { laneOf } from '../lane/lane';
import { offer } from '../lane/parking';
import { isInOrder } from '../rules/owed';
import { publishedAttempt } from '../rules/runs';
import type { EventArrival, Shard } from '../state';
import type { Turn } from '../turn';
import { canDefer, defer, hasDeferred, mustDefer, readDeferred, rotate } from './deferral';
import { hasRoom, isCrowded } from './room';
import { SequenceRanges } from './sequence-ranges';
import { shadow } from './shadow';

/** After this much the shard yields to the event loop, so that a busy process falls behind on disk and not in memory. */
const WORK_PER_TURN = 64;
/** A small account's event takes a dozen turns from publish to request, so the large accounts' turns are kept short. */
const DEFERRED_WORK_PER_TURN = 24;

export function admitEvents(turn: Turn): void {
  const { shard } = turn;
  const [fresh, deferred] = [admitInbox(turn), admitDeferred(turn)];
  if (fresh >= WORK_PER_TURN || deferred >= DEFERRED_WORK_PER_TURN) {
    shard.yielding = true;
    turn.effects.push({ type: 'yield' });
  }
  readDeferred(turn);
}

/** Returns how much work that was. */
function admitInbox(turn: Turn): number {
  const { shard } = turn;
  const deferring: EventArrival[] = [];
  let count = 0;
  let done = 0;
  for (const arrival of shard.events) {
    const { accountId } = arrival.event;
    const followsDeferred = hasDeferred(shard, accountId) || deferring.at(-1)?.event.accountId === accountId;
    const candidates = followsDeferred ? undefined : shard.setup.directory.candidatesFor(arrival.event);
    if (!candidates || mustDefer(turn, arrival, workOf(arrival, candidates))) {
      if (!canDefer(shard)) break;
      deferring.push(arrival);
    } else {
      if (done >= WORK_PER_TURN || !hasRoom(shard) || !admitEvent(turn, arrival, candidates)) break;
      done += workOf(arrival, candidates);
    }
    shard.inboxBytes -= arrival.record.bytes;
    const left = (shard.inboxCounts.get(accountId) ?? 1) - 1;
    if (left > 0) shard.inboxCounts.set(accountId, left);
    else shard.inboxCounts.delete(accountId);
    count++;
  }
  shard.events.splice(0, count);
  defer(turn, deferring);
  return done;
}

/** The accounts take turns. Returns how much work that was. */
function admitDeferred(turn: Turn): number {
  const { shard } = turn;
  let done = 0;
  if (shard.deferredBytes === 0 || isCrowded(shard)) return 0;
  for (const [name, queue] of [...shard.deferred]) {
    let count = 0;
    for (const arrival of queue.events) {
      if (done >= DEFERRED_WORK_PER_TURN || isCrowded(shard)) break;
      const candidates = shard.setup.directory.candidatesFor(arrival.event);
      if (!admitEvent(turn, arrival, candidates)) break;
      done += workOf(arrival, candidates);
      shard.deferredBytes -= arrival.record.bytes;
      count++;
    }
    queue.events.splice(0, count);
    if (count > 0) rotate(shard, name, queue);
  }
  return done;
}

/** An event's cost, counted in small deliveries. A candidate that filters it out counts too: its filter has to be tried. */
function workOf({ record }: EventArrival, candidates: ReadonlySet<string>): number {
  return Math.max(1, candidates.size) * slotsFor(record.bytes);
}

/** False if the event has to wait for the view. */
function admitEvent(turn: Turn, arrival: EventArrival, candidates: ReadonlySet<string>): boolean {
  const { event, number, record } = arrival;
  const { directory } = turn.shard.setup;
  if (!turn.viewIsFresh() || (!directory.covers(event) && !turn.isConfirmed(number))) return false;
  const matches = directory.match(event, candidates);
  if ('incomplete' in matches) {
    turn.readInterests(matches.incomplete);
    return false;
  }
  if (turn.shard.seen.add(event.id)) offerToLanes(turn, arrival, matches);
  else turn.finish(record);
  return true;
}

function offerToLanes(turn: Turn, { record: source, event }: EventArrival, matches: readonly Match[]): void {
  const { shard } = turn;
  const record = turn.open(source, matches.length);
  for (const { endpoint, interest } of matches) {
    if (event.shadow) {
      shadow(turn, publishedAttempt(endpoint.id, interest.epoch, event), record);
      continue;
    }
    const lane = laneOf(turn, endpoint.id, endpoint.accountId);
    if (isInOrder(interest, event)) lane.intake.prompts.push({ event, record });
    else offer(turn, lane, publishedAttempt(endpoint.id, interest.epoch, event), record);
  }
  noteAdmitted(shard, event);
}

/** Spares an ordered endpoint's intake from reading the events that have come through this shard from the event log. */
function noteAdmitted(shard: Shard, event: Event): void {
  const { revision } = event;
  if (revision === undefined || !shard.setup.directory.hasOrdered(event)) return;
  // Only events of one revision are known to be of one feed: an erased account's id and numbers can be used again.
  let admitted = shard.admitted.get(feedKey(event));
  if (!admitted || admitted.revision < revision)
    shard.admitted.set(feedKey(event), (admitted = { revision, sequences: new SequenceRanges() }));
  if (admitted.revision === revision) admitted.sequences.add(event.sequence);
}
