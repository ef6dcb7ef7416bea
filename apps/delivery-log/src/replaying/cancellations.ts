import { setTimeout as sleep } from 'node:timers/promises';
import { Attempt, type CancelErasedRequest, type Endpoint, type Event } from '@billhook/contracts';
import { Database, plainArray, type Sql } from '@billhook/database';
import { MEMORY_WAIT_MS, owedUnder, POLL_MS, publishedAttempt } from '@billhook/delivery-core';
import { CANCEL_MESSAGES, cancelledAttempt, type CancelReason, newId, Refusal, timeOfId } from '@billhook/domain';
import { Peers } from '@billhook/rpc';
import { Injectable } from '@nestjs/common';
import { DispatchProgress } from '../reconciling/dispatch-progress';
import { LogProgress } from '../recording/log-progress';
import { attemptsByEvent, logCancelled, logQueued } from '../storage/attempt-log';
import { DELIVERY_KEY, type DeliveryKey, toAttempt } from '../storage/attempt-table';
import type { AttemptRow } from '../storage/entities';

const DISPATCH_WITHIN_MS = 3000;
const LOG_WITHIN_MS = 2000;

/** Ends single deliveries on request. A request that is in flight is not cut off. */
@Injectable()
export class Cancellations {
  constructor(
    private readonly database: Database,
    private readonly peers: Peers,
    private readonly dispatchers: DispatchProgress,
    private readonly log: LogProgress,
  ) {}

  async cancel(endpoint: Endpoint, events: readonly Event[], reason: 'given_up' | 'payload_erased'): Promise<void> {
    await this.awaitDispatch(
      endpoint.accountId,
      events.map(({ id }) => id),
    );
    const logged = await attemptsByEvent(this.database, endpoint.id, events);
    // Without an entry, reconciliation would take an event whose record was lost for one that is still owed.
    const unheardOf = events.flatMap((event) => {
      const epoch = logged.has(event.id) ? undefined : owedUnder(endpoint, event)?.epoch;
      return epoch === undefined
        ? []
        : [cancelledAttempt(publishedAttempt(endpoint.id, epoch, event), endpoint.dialect, reason, Date.now())];
    });
    await logQueued(this.database, unheardOf);
    await this.end(
      events.map(({ id }) => ({ endpointId: endpoint.id, eventId: id })),
      reason,
    );
  }

  async cancelErased({ accountId, livemode, eventIds }: CancelErasedRequest): Promise<void> {
    await this.awaitDispatch(accountId, eventIds);
    const deliveries = await this.database.query<DeliveryKey>(
      `SELECT ${DELIVERY_KEY} FROM delivery_log.unsettled
       WHERE event_id = ANY($1::uuid[]) AND account_id = $2 AND livemode = $3 AND check_at IS NOT NULL
       UNION SELECT ${DELIVERY_KEY} FROM (SELECT * FROM delivery_log.attempts WHERE event_id = ANY($1::uuid[]) OFFSET 0) attempts
       WHERE account_id = $2 AND livemode = $3 AND status IN ('pending', 'failed')`,
      [plainArray(eventIds), accountId, livemode],
    );
    await this.end(deliveries, 'payload_erased');
    await this.database.transaction((sql) => cancelFailed(sql, accountId, livemode, eventIds));
    // Receivers often quote what they were sent.
    await this.database.query(
      `UPDATE delivery_log.attempts SET response_body = NULL
       WHERE id = ANY(ARRAY(SELECT id FROM delivery_log.attempts WHERE event_id = ANY($1::uuid[])))
         AND account_id = $2 AND livemode = $3 AND response_body IS NOT NULL`,
      [plainArray(eventIds), accountId, livemode],
    );
  }

  /** An event's first record is sent without a look at the marks, so it has to have been handled first. */
  private async awaitDispatch(accountId: string, eventIds: readonly string[]): Promise<void> {
    const newest = eventIds.reduce((time, id) => Math.max(time, timeOfId(id)), 0);
    const giveUpAt = Date.now() + DISPATCH_WITHIN_MS;
    let isHandled;
    while (!(isHandled = (await this.dispatchers.advance(accountId)) > newest) && Date.now() < giveUpAt)
      await sleep(POLL_MS);
    if (!isHandled || !(await this.log.catchUp(LOG_WITHIN_MS)))
      throw Refusal.unavailable('The dispatchers have not caught up with these events yet. Repeat the call shortly.');
  }

  private async end(deliveries: readonly DeliveryKey[], reason: CancelReason): Promise<void> {
    for (const [endpointId, own] of Map.groupBy(deliveries, (key) => key.endpointId)) {
      const eventIds = own.map(({ eventId }) => eventId);
      await this.peers.dispatch.cancelDeliveries({ endpointId, eventIds, reason });
      await this.database.transaction((sql) => logCancelled(sql, endpointId, eventIds, reason));
    }
    // By then no lane holds one of them in memory.
    if (deliveries.length > 0) await sleep(MEMORY_WAIT_MS + POLL_MS);
  }
}

/** A delivery that has failed for good can never be made now, so it must stop counting as one that has not arrived. */
async function cancelFailed(
  sql: Sql,
  accountId: string,
  livemode: boolean,
  eventIds: readonly string[],
): Promise<void> {
  const failures = await sql.query<AttemptRow>(
    `SELECT DISTINCT ON (endpoint_id, event_id) attempts.*
     FROM delivery_log.unsettled JOIN delivery_log.attempts USING (endpoint_id, event_id)
     WHERE unsettled.event_id = ANY($1::uuid[]) AND attempts.event_id = ANY($1::uuid[]) AND unsettled.status = 'failed'
       AND unsettled.account_id = $2 AND unsettled.livemode = $3`,
    [plainArray(eventIds), accountId, livemode],
  );
  const now = Date.now();
  const entries = failures
    .map(toAttempt)
    .map(({ endpointId, eventId, eventType, eventName, eventSequence, eventNumber, epoch, dialect, companyId }) =>
      Attempt.fromPartial({
        ...{
          accountId,
          livemode,
          endpointId,
          eventId,
          eventType,
          eventName,
          eventSequence,
          eventNumber,
          epoch,
          dialect,
          companyId,
        },
        ...{ id: newId(), attempt: 1, trigger: 'replay', status: 'cancelled', createdAt: now, completedAt: now },
        ...{ errorKind: 'payload_erased', errorMessage: CANCEL_MESSAGES.payload_erased },
      }),
    );
  await logQueued(sql, entries);
}
