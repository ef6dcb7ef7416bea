import { Database } from '@billhook/database';
import { LONGEST_IN_KAFKA_MS } from '@billhook/domain';
import { Retention, Runtime } from '@billhook/service-host';
import { Injectable } from '@nestjs/common';
import { BacklogReader } from '../backlog/backlog-reader';
import { UNUSED_PAYLOAD } from '../backlog/payloads';
import { EndpointView } from '../matching/endpoint-view';
import type { OrderCursorRow } from '../storage/entities';

/** A parked delivery never expires. What cancels deliveries goes once none of them can come up any more. */
@Injectable()
export class BacklogRetention extends Retention {
  constructor(
    database: Database,
    runtime: Runtime,
    private readonly backlog: BacklogReader,
    private readonly view: EndpointView,
  ) {
    super('dispatcher', database, runtime);
  }

  protected async expire(): Promise<void> {
    // A waiting retry is checked against these at every hop, however far off it is due.
    const before = Date.now() - LONGEST_IN_KAFKA_MS;
    await this.deleteWhere(
      'settlements',
      `at < $1 AND NOT EXISTS (SELECT FROM dispatcher.backlog WHERE event_id = settlements.event_id AND endpoint_id = settlements.endpoint_id)`,
      [before],
    );
    await this.deleteWhere(
      'cancelled_recoveries',
      `at < $1 AND NOT EXISTS (SELECT FROM dispatcher.backlog WHERE endpoint_id = cancelled_recoveries.endpoint_id AND bulk)`,
      [new Date(before)],
    );
    await this.deleteWhere(
      'throttles',
      'held_until < $1 AND NOT EXISTS (SELECT FROM dispatcher.backlog WHERE endpoint_id = throttles.endpoint_id)',
      [Date.now()],
    );
    await this.eraseEndpoints();
    await this.deleteWhere('payloads', UNUSED_PAYLOAD, []);
  }

  /** An erased endpoint's rows are dropped by its lane, or here if its pool has no dispatcher. */
  private async eraseEndpoints(): Promise<void> {
    await this.view.catchUp();
    const cursors = await this.database.query<OrderCursorRow>('SELECT endpoint_id FROM dispatcher.order_cursors');
    const ids = [
      ...cursors.map(({ endpoint_id }) => endpoint_id),
      ...(await this.backlog.heads()).map(({ endpointId }) => endpointId),
    ];
    const erased = [...new Set(ids)].filter((id) => this.view.directory.get(id)?.erased);
    if (erased.length === 0) return;
    for (const table of ['backlog', 'order_cursors']) await this.deleteWhere(table, 'endpoint_id = ANY($1)', [erased]);
  }
}
