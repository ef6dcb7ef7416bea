// Feeds an ordered endpoint. Its events arrive on several topics, and perhaps in several pools, so a record says nothing
// about what came before it. It is only a *prompt* to take the account's gap-free feed into the backlog up to that
// event, behind a cursor in PostgreSQL, reading from the event log whatever has not come through this shard.
import type { Endpoint, Event, Interest } from '@billhook/contracts';
import { dialectNamed } from '@billhook/dialects';
import { feedKey, interestAt, payloadSize } from '@billhook/domain';
import type { BacklogChange, Intake } from '../backlog';
import type { FeedPage } from '../messages';
import { isInOrder, lacksInterests, owedUnder } from '../rules/owed';
import { publishedAttempt, stopReason } from '../rules/runs';
import type { Lane, OpenRecord } from '../state';
import type { Turn } from '../turn';
import { expectRow, expectRows } from './lane';
import { logPending } from './parking';

const PAGE_EVENTS = 500;
const PAGE_BYTES = 4 * 1024 * 1024;

export function advanceIntake(turn: Turn, lane: Lane): void {
  const { intake, endpoint } = lane;
  if (intake.busy || intake.prompts.length === 0 || !endpoint) return;
  if (turn.shard.readingInterests.has(lane.endpointId)) return;
  for (const record of takePassed(lane, endpoint.erased ? Infinity : (intake.cursor ?? 0))) turn.release(record);
  if (intake.prompts.length === 0) return;
  intake.busy = true;
  if (intake.cursor === undefined) return void turn.effects.push({ type: 'readCursor', lane });

  const through = endOfPage(lane);
  const ordered = endpoint.interests.filter(takesInOrder);
  const from = Math.max(intake.cursor, endpoint.interestsTruncated ? 0 : (ordered[0]?.afterSequence ?? 0));
  // Only the gap has to be read: an event that came through this shard, and is owed, is among the prompts.
  const admitted = turn.shard.admitted.get(feedKey(endpoint));
  const isOwn = admitted && intake.prompts.some(({ event }) => event.revision === admitted.revision);
  const gap = isOwn ? admitted.sequences.missing(from, through) : { afterSequence: from, throughSequence: through };
  if (!gap) return takeIn(turn, lane, endpoint, [], through);
  const narrows = dialectNamed(endpoint.dialect).native && !endpoint.interestsTruncated;
  const types = narrows ? [...new Set(ordered.flatMap(({ events }) => events))] : [];
  const { accountId, livemode } = endpoint;
  turn.effects.push({
    type: 'readFeed',
    lane,
    through,
    query: { accountId, livemode, ...gap, types, limit: PAGE_EVENTS },
  });
}

export function cursorRead(turn: Turn, lane: Lane, cursor: number): void {
  Object.assign(lane.intake, { cursor, busy: false });
  turn.touched.add(lane);
}

export function feedRead(turn: Turn, lane: Lane, { events, hasMore }: FeedPage, through: number): void {
  const { endpoint, intake } = lane;
  turn.touched.add(lane);
  intake.busy = false;
  if (!endpoint || endpoint.erased || turn.shard.state === 'closed') return;
  if (events.some((event) => lacksInterests(endpoint, event))) return turn.readInterests(endpoint);
  // If the account has been erased and its id used again, the page holds the new account's events, all newer than the prompt.
  const newest = intake.prompts.find(({ event }) => event.sequence === through)?.event.created ?? 0;
  const own = events.filter(({ created }) => created <= newest);
  const last = hasMore ? events.at(-1) : undefined;
  takeIn(turn, lane, endpoint, own, last ? Math.min(through, endOfStretch(endpoint, last)) : through);
}

/** The sequence number up to which nothing after `event` can be owed in order. */
function endOfStretch(endpoint: Endpoint, event: Event): number {
  const interest = interestAt(endpoint, event);
  const next = endpoint.interests.slice(interest ? endpoint.interests.indexOf(interest) : 0).find(takesInOrder);
  return Math.max(event.sequence, next?.afterSequence ?? 0);
}

function takesInOrder({ ordered, events }: Interest): boolean {
  return ordered && events.length > 0;
}

/** The last of the prompts that fit into one write. */
function endOfPage({ intake }: Lane): number {
  intake.prompts.sort((a, b) => a.event.sequence - b.event.sequence);
  let bytes = 0;
  let through = 0;
  for (const { event } of intake.prompts.slice(0, PAGE_EVENTS)) {
    if (bytes > PAGE_BYTES) break;
    bytes += payloadSize(event);
    through = event.sequence;
  }
  return through;
}

function takeIn(turn: Turn, lane: Lane, endpoint: Endpoint, read: readonly Event[], through: number): void {
  const { intake: state, endpointId, place } = lane;
  // A prompt counts even if its event has expired from the log.
  const prompted = state.prompts.map(({ event }) => event).filter(({ sequence }) => sequence <= through);
  if (prompted.some((event) => lacksInterests(endpoint, event))) {
    state.busy = false;
    return turn.readInterests(endpoint);
  }
  const from = state.cursor ?? 0;
  const changes: BacklogChange[] = [];
  for (const event of new Map([...read, ...prompted].map((one) => [one.sequence, one])).values()) {
    const interest = event.sequence > from ? owedUnder(endpoint, event) : undefined;
    // An event that was accepted while the endpoint was unordered goes the usual way, when its own record comes.
    if (!interest || !isInOrder(interest, event)) continue;
    const orderKey = endpoint.ordered ? event.aggregateId : undefined;
    const attempt = publishedAttempt(endpointId, interest.epoch, event);
    const dueAt = orderKey === undefined ? turn.now : undefined;
    changes.push({ type: 'put', row: { attempt, reason: 'ordered', dueAt, orderKey } });
  }
  state.busy = true;
  turn.shard.writes++;
  turn.effects.push({ type: 'takeIn', lane, intake: { endpointId, place, now: turn.now, changes, from, through } });
}

export function takenIn(turn: Turn, lane: Lane, { changes, through }: Intake, moved: boolean): void {
  Object.assign(lane.intake, { cursor: moved ? through : undefined, busy: false });
  turn.touched.add(lane);
  if (!moved) return;
  const attempts = changes.flatMap((change) => (change.type === 'put' ? [change.row.attempt] : []));
  logPending(turn, lane, attempts, takePassed(lane, through));
  expectRows(lane, turn.now);
  if (attempts.some(({ epoch }) => stopReason(lane.endpoint, epoch))) expectRow(lane.review, turn.now);
}

/** Removes the prompts that the cursor has passed, and returns their records. */
function takePassed({ intake }: Lane, cursor: number): OpenRecord[] {
  const passed = intake.prompts.filter(({ event }) => event.sequence <= cursor);
  if (passed.length > 0) intake.prompts = intake.prompts.filter(({ event }) => event.sequence > cursor);
  return passed.map(({ record }) => record);
}
