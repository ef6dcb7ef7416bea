import { setTimeout as sleep } from 'node:timers/promises';
import {
  type Endpoint,
  present,
  type Recovery,
  type RecoveryRef,
  type StartRecoveryRequest,
} from '@billhook/contracts';
import { Database } from '@billhook/database';
import { MEMORY_WAIT_MS, POLL_MS } from '@billhook/delivery-core';
import { type RecoverySelection, Refusal } from '@billhook/domain';
import { Peers } from '@billhook/rpc';
import { Injectable } from '@nestjs/common';
import { logRecoveryCancelled } from '../storage/attempt-log';
import { RecoveryRow } from '../storage/entities';
import { lockRecoveries } from './recovery-choice';
import { RecoveryRunner } from './recovery-runner';

/** Starts, shows and cancels the jobs that replay in bulk. */
@Injectable()
export class Recoveries {
  constructor(
    private readonly database: Database,
    private readonly peers: Peers,
    private readonly runner: RecoveryRunner,
  ) {}

  async start({
    endpoint: given,
    operationId: id,
    selection,
    since,
    until,
    types,
  }: StartRecoveryRequest): Promise<Recovery> {
    const endpoint = present(given);
    const [first, last] = await Promise.all(
      [false, true].map((newestFirst) => this.edgeOf(endpoint, newestFirst, since, until)),
    );
    const after = (first ?? 1) - 1;
    const row = await this.database.transaction(async (sql) => {
      await lockRecoveries(sql, endpoint.id);
      const repeat = await sql.manager.findOneBy(RecoveryRow, { id });
      if (repeat) return repeat;
      // Two at once could both find the same event unsent.
      if (
        selection !== 'owed' &&
        (await sql.manager.existsBy(RecoveryRow, { endpoint_id: endpoint.id, status: 'running' }))
      ) {
        throw new Refusal('conflict', 'resource_conflict', 'A recovery is already running for this endpoint.');
      }
      const now = Date.now();
      const job: RecoveryRow = {
        ...{ id, account_id: endpoint.accountId, livemode: endpoint.livemode, endpoint_id: endpoint.id },
        ...{
          selection: selection as RecoverySelection,
          since: since ?? null,
          until: until ?? null,
          types,
          status: 'running',
        },
        ...{ after_sequence: after, cursor: after, through_sequence: Math.max(after, last ?? 0), queued: 0 },
        ...{ created_at: now, stepped_at: now, finished_at: null },
      };
      await sql.manager.insert(RecoveryRow, job);
      return job;
    });
    this.runner.nudge();
    return toRecovery(row);
  }

  async list({ accountId, endpointId, id }: RecoveryRef): Promise<Recovery[]> {
    const where = { account_id: accountId, endpoint_id: endpointId, ...(id && { id }) };
    return (await this.database.manager.find(RecoveryRow, { where, order: { id: 'DESC' }, take: 100 })).map(toRecovery);
  }

  /** Also for a job that has queued everything: what it has queued may still take hours to go out. */
  async cancel(ref: RecoveryRef): Promise<Recovery> {
    const [job] = await this.list({ ...ref, id: present(ref.id) });
    if (!job) throw Refusal.notFound('recovery');
    const [row] = await this.database.query<RecoveryRow>(
      `UPDATE delivery_log.recoveries SET status = 'stopped', finished_at = coalesce(finished_at, $2) WHERE id = $1 RETURNING *`,
      [job.id, Date.now()],
    );
    await this.peers.dispatch.dropRecovered({ endpointId: job.endpointId, startedAt: job.createdAt });
    // By then no lane holds one of its deliveries in memory.
    await sleep(MEMORY_WAIT_MS + POLL_MS);
    await logRecoveryCancelled(this.database, present(row));
    return toRecovery(present(row));
  }

  private async edgeOf(
    { accountId, livemode }: Endpoint,
    newestFirst: boolean,
    createdFrom?: number,
    createdUntil?: number,
  ): Promise<number | undefined> {
    const { events } = await this.peers.catalog.listEvents({
      accountId,
      livemode,
      newestFirst,
      createdFrom,
      createdUntil,
      limit: 1,
    });
    return events[0]?.sequence;
  }
}

function toRecovery(row: RecoveryRow): Recovery {
  return {
    id: row.id,
    endpointId: row.endpoint_id,
    selection: row.selection,
    since: row.since ?? undefined,
    until: row.until ?? undefined,
    types: row.types,
    status: row.status,
    total: row.through_sequence - row.after_sequence,
    scanned: row.cursor - row.after_sequence,
    queued: row.queued,
    createdAt: row.created_at,
    finishedAt: row.finished_at ?? undefined,
  };
}
