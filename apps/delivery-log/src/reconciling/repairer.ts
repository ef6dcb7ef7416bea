import type { Endpoint, Event } from '@billhook/contracts';
import { Database, plainArray, type Sql } from '@billhook/database';
import {
  findGap,
  type LoggedAttempt,
  openAttempt,
  owedUnder,
  publishedAttempt,
  type Search,
  stopReason,
  unfinishedAmong,
} from '@billhook/delivery-core';
import { cancelledAttempt } from '@billhook/domain';
import { Peers } from '@billhook/rpc';
import { Runtime } from '@billhook/service-host';
import { Injectable } from '@nestjs/common';
import { Interests } from '../reading/interests';
import { storedEvents } from '../reading/stored-events';
import { LogProgress } from '../recording/log-progress';
import { Replays } from '../replaying/replays';
import { attemptsByEvent, logCancelled, logQueued } from '../storage/attempt-log';
import type { DeliveryKey } from '../storage/attempt-table';
import type { UnsettledRow } from '../storage/entities';
import { forgetUnsettled, keyArrays, NAMED_ROWS, refreshUnsettled } from '../storage/unsettled';
import { RepairCounts } from './repair-counts';
import { subscribersOf } from './subscribers';

const PAGE_DELIVERIES = 1000;
/** A delivery is left alone for this long after each look, which also keeps other instances off it. */
const LOOK_AGAIN_MS = 30_000;
const LONGEST_LOOK_AGAIN_MS = 3_600_000;
const LOG_WITHIN_MS = 5000;

/**
 * The second half of reconciliation: looks for each delivery that the log has waited for too long, and queues it again
 * if it is nowhere.
 */
@Injectable()
export class Repairer {
  constructor(
    private readonly database: Database,
    private readonly runtime: Runtime,
    private readonly peers: Peers,
    private readonly log: LogProgress,
    private readonly interests: Interests,
    private readonly replays: Replays,
    private readonly counts: RepairCounts,
  ) {}

  async hasWork(): Promise<boolean> {
    const query = 'SELECT FROM delivery_log.unsettled WHERE check_at < $1 ORDER BY check_at LIMIT 1';
    return (await this.database.query(query, [Date.now()])).length > 0;
  }

  /**
   * Looks at one page, in the order that `findGap` asks for: Kafka, the backlog, the log. Returns whether there are more.
   */
  async repairSome(dispatchedUntil: number): Promise<boolean> {
    const rows = await this.claim(dispatchedUntil);
    // Most are merely parked, and a first look at the backlog spares them the rest.
    const byEndpoint = [...Map.groupBy(rows, ({ endpoint_id }) => endpoint_id).values()];
    const suspects = [];
    for (const group of await this.notParked(byEndpoint))
      suspects.push([...(await this.waitingBefore(group.rows)), ...group.rows]);

    // Reading the tiers takes a connection of its own, so it is left until some retry is in doubt.
    const hasRetries = suspects.flat().some(({ due_at }) => due_at !== null && due_at < dispatchedUntil);
    const retriesHandledUntil = hasRetries ? (await this.peers.dispatch.getRetryProgress({})).handledUntil : 0;
    // The backlog is asked again, because a retry may have gone there from its tier since the first look.
    const missing = await this.notParked(suspects);
    if (missing.length > 0 && (await this.log.catchUp(LOG_WITHIN_MS)))
      for (const { rows: own, parked } of missing)
        await this.lookInto(own, { dispatchedUntil, retriesHandledUntil, parked });
    return rows.length === PAGE_DELIVERIES;
  }

  /**
   * Takes a page of the rows that are due for a look, and sets the time of their next. When the page is full, the older
   * ones wait longer, or a large backlog would be read all the time.
   */
  private claim(dispatchedUntil: number): Promise<UnsettledRow[]> {
    const ageMs = `$2 - coalesce(due_at, ('x' || left(replace(event_id::text, '-', ''), 12))::bit(48)::bigint)`;
    return this.database.query<UnsettledRow>(
      `WITH due AS (
         SELECT ctid FROM delivery_log.unsettled WHERE check_at < $1 ORDER BY check_at LIMIT ${PAGE_DELIVERIES} FOR UPDATE SKIP LOCKED
       ) UPDATE delivery_log.unsettled SET check_at = $2 + CASE
         WHEN gap OR (SELECT count(*) FROM due) < ${PAGE_DELIVERIES} THEN ${LOOK_AGAIN_MS}
         ELSE least(${LONGEST_LOOK_AGAIN_MS}, greatest(${LOOK_AGAIN_MS}, 4 * (${ageMs})))
       END WHERE ctid = ANY(ARRAY(SELECT ctid FROM due)) RETURNING *`,
      [dispatchedUntil, Date.now()],
    );
  }

  /** The endpoint's earlier deliveries that still wait. If they are lost too, an ordered endpoint has to get them first. */
  private waitingBefore(rows: readonly UnsettledRow[]): Promise<UnsettledRow[]> {
    return this.database.query<UnsettledRow>(
      `SELECT * FROM delivery_log.unsettled
       WHERE endpoint_id = $1 AND status = 'waiting' AND sequence < $2 AND NOT gap AND event_id <> ALL($3::uuid[])
       ORDER BY sequence LIMIT ${PAGE_DELIVERIES}`,
      [
        rows[0]?.endpoint_id,
        Math.max(...rows.map(({ sequence }) => sequence)),
        plainArray(rows.map(({ event_id }) => event_id)),
      ],
    );
  }

  /** Of each endpoint's rows, those that the backlog lacks, with what it has. A gap that it has now is closed. */
  private async notParked(
    endpoints: readonly (readonly UnsettledRow[])[],
  ): Promise<{ rows: UnsettledRow[]; parked: Search['parked'] }[]> {
    const found = [];
    for (const all of endpoints) {
      const parked = await this.peers.dispatch.findParked({
        endpointId: all[0]?.endpoint_id,
        eventIds: all.map(({ event_id }) => event_id),
      });
      const held = new Set([...parked.attemptIds, ...parked.eventIds]);
      const rows = all.filter(({ open_id, event_id }) => !held.has(open_id ?? event_id));
      const closed = all.filter(({ open_id, event_id, gap }) => gap && held.has(open_id ?? event_id));
      await this.flagGaps(
        this.database,
        closed.map(({ endpoint_id, event_id }) => ({ endpointId: endpoint_id, eventId: event_id })),
        false,
      );
      if (rows.length > 0) found.push({ rows, parked });
    }
    return found;
  }

  /** `rows` are of one endpoint. */
  private async lookInto(rows: readonly UnsettledRow[], search: Search): Promise<void> {
    const { endpoint_id: endpointId, account_id: accountId, livemode } = rows[0] as UnsettledRow;
    const left = new Set(rows.map(({ event_id }) => event_id));
    const endpoints = await subscribersOf(this.peers, [{ accountId, livemode }], [...left]);
    const endpoint = endpoints.find(({ id }) => id === endpointId);
    for await (const events of storedEvents(this.peers.catalog, { accountId, livemode }, endpoint ? [...left] : [])) {
      const complete = await this.interests.completeFor(endpoint as Endpoint, events);
      await this.database.transaction((sql) => this.repair(sql, complete, events, search));
      for (const { id } of events) left.delete(id);
    }
    // Their endpoint or their events are gone.
    if (left.size === 0) return;
    if (!endpoint || endpoint.status === 'deleted')
      await logCancelled(this.database, endpointId, [...left], 'endpoint_deleted');
    await forgetUnsettled(
      this.database,
      [...left].map((eventId) => ({ endpointId, eventId })),
    );
  }

  private async repair(sql: Sql, endpoint: Endpoint, events: readonly Event[], search: Search): Promise<void> {
    const keyOf = ({ id }: Event): DeliveryKey => ({ endpointId: endpoint.id, eventId: id });
    const logged = await attemptsByEvent(sql, endpoint.id, events);
    const gaps = events.flatMap((event) => findGap(endpoint, event, logged.get(event.id) ?? [], search) ?? []);
    for (const event of events) await closeIfOver(sql, endpoint, event, logged.get(event.id) ?? []);
    await refreshUnsettled(sql, events.map(keyOf));
    if (gaps.length === 0) return;

    await this.replays.queue(
      sql,
      gaps.map(({ repair }) => repair),
      endpoint.dialect,
    );
    await this.flagGaps(
      sql,
      gaps.map(({ repair }) => keyOf(repair.event)),
      true,
    );
    for (const [kind, found] of Map.groupBy(gaps, (gap) => gap.kind)) {
      await this.counts.add(sql, kind, found.length);
      const examples = found.slice(0, 10).map(({ repair }) => repair.event.id);
      const about = { account: endpoint.accountId, endpoint: endpoint.id, kind, count: found.length, events: examples };
      this.runtime.log.warn(about, 'Deliveries were missing, and have been queued again');
    }
  }

  /** A repair is not looked for again before the dispatchers have passed its record. */
  private async flagGaps(sql: Sql, deliveries: readonly DeliveryKey[], gap: boolean): Promise<void> {
    if (deliveries.length === 0) return;
    await sql.query(
      `UPDATE delivery_log.unsettled SET gap = $3, check_at = $4 WHERE check_at IS NOT NULL AND ${NAMED_ROWS}`,
      [...keyArrays(deliveries), gap, Date.now() + LOOK_AGAIN_MS],
    );
  }
}

/** Brings the log up to date for a delivery that it waits for, but that is not to be made. */
async function closeIfOver(
  sql: Sql,
  endpoint: Endpoint,
  event: Event,
  attempts: readonly LoggedAttempt[],
): Promise<void> {
  if (attempts.length > 0) {
    const [unfinished] = unfinishedAmong(attempts);
    // The run is over, and the entry that would have said so is lost.
    if (unfinished && !openAttempt(endpoint, attempts))
      await logCancelled(sql, endpoint.id, [event.id], stopReason(endpoint, unfinished.epoch) ?? 'superseded');
    return;
  }
  const epoch = owedUnder(endpoint, event)?.epoch;
  if (epoch === undefined) return forgetUnsettled(sql, [{ endpointId: endpoint.id, eventId: event.id }]);
  const stopped = stopReason(endpoint, epoch);
  if (!stopped) return;
  const unsent = publishedAttempt(endpoint.id, epoch, event);
  await logQueued(sql, [cancelledAttempt(unsent, endpoint.dialect, stopped, Date.now())]);
}
