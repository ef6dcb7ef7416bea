import { within, Worker } from '@billhook/batching';
import type { Endpoint, Event } from '@billhook/contracts';
import { Database, plainArray, type Sql } from '@billhook/database';
import { type QueuedAttempt, Refusal } from '@billhook/domain';
import { Peers } from '@billhook/rpc';
import { Runtime } from '@billhook/service-host';
import { throttledWarning } from '@billhook/telemetry';
import { Injectable, type OnApplicationBootstrap, type OnModuleDestroy } from '@nestjs/common';
import { RecoveryRow } from '../storage/entities';
import { Replays } from './replays';
import { type Logged, recover } from './selection';

const PAGE_EVENTS = 200;
const POLL_MS = 2000;
/** A pause after each page, which leaves the processor and the database to fresh events. */
const PAUSE_MS = 20;

/** Walks the running recoveries through their feeds. All progress is in the job's row, so a restart loses nothing. */
@Injectable()
export class RecoveryRunner implements OnApplicationBootstrap, OnModuleDestroy {
  private readonly worker: Worker;

  constructor(
    database: Database,
    runtime: Runtime,
    private readonly peers: Peers,
    private readonly replays: Replays,
  ) {
    const step = async (): Promise<void> => {
      if (await database.transaction((sql) => this.step(sql))) setTimeout(() => this.nudge(), PAUSE_MS);
    };
    this.worker = new Worker(step, POLL_MS, throttledWarning(runtime.log, 'A recovery is held up; trying again'));
  }

  onApplicationBootstrap(): void {
    this.worker.start();
  }

  async onModuleDestroy(): Promise<void> {
    await within(5000, this.worker.stop());
  }

  nudge(): void {
    this.worker.nudge();
  }

  private async step(sql: Sql): Promise<boolean> {
    const [job] = await sql.query<RecoveryRow>(
      `SELECT * FROM delivery_log.recoveries WHERE status = 'running' ORDER BY stepped_at LIMIT 1 FOR UPDATE SKIP LOCKED`,
    );
    if (!job) return false;
    const {
      id,
      account_id: accountId,
      livemode,
      types,
      cursor: afterSequence,
      through_sequence: throughSequence,
    } = job;
    const endpoint = await this.endpointOf(job);
    if (!endpoint || endpoint.status === 'disabled') {
      await sql.manager.update(RecoveryRow, { id }, { status: 'stopped', finished_at: Date.now() });
      return true;
    }
    const { events, hasMore } = await this.peers.catalog.listEvents({
      accountId,
      livemode,
      types,
      afterSequence,
      throughSequence,
      limit: PAGE_EVENTS,
    });
    const deliveries = await this.select(sql, job, endpoint, events);
    await this.replays.queue(sql, deliveries, endpoint.dialect);
    const progress = { queued: job.queued + deliveries.length, stepped_at: Date.now() };
    const end = hasMore
      ? { cursor: events.at(-1)?.sequence }
      : { cursor: throughSequence, status: 'completed' as const, finished_at: Date.now() };
    await sql.manager.update(RecoveryRow, { id }, { ...progress, ...end });
    return true;
  }

  private async select(
    sql: Sql,
    job: RecoveryRow,
    endpoint: Endpoint,
    events: readonly Event[],
  ): Promise<QueuedAttempt[]> {
    // By event alone, so that the planner cannot pick the index that holds the endpoint's whole history.
    const rows = await sql.query<Logged & { event_id: string }>(
      `SELECT id, next_id, status, attempt, epoch, trigger, next_retry_at, event_id
       FROM (SELECT * FROM delivery_log.attempts WHERE event_id = ANY($1::uuid[]) OFFSET 0) attempts WHERE endpoint_id = $2`,
      [plainArray(events.map((event) => event.id)), endpoint.id],
    );
    const attempts = Map.groupBy(rows, ({ event_id }) => event_id);
    const deliveries = events.flatMap(
      (event) => recover(job.selection, endpoint, event, attempts.get(event.id) ?? [], job.created_at) ?? [],
    );
    if (job.selection !== 'owed' || deliveries.length === 0) return deliveries;
    const parked = await this.peers.dispatch.findParked({
      endpointId: endpoint.id,
      eventIds: deliveries.map(({ event }) => event.id),
    });
    return deliveries.filter(({ event }) => !parked.eventIds.includes(event.id));
  }

  private endpointOf({ account_id: accountId, livemode, endpoint_id: id }: RecoveryRow): Promise<Endpoint | undefined> {
    return this.peers.endpoints.getEndpoint({ scope: { accountId, livemode }, id }).catch((error: unknown) => {
      if (error instanceof Refusal && error.kind === 'not_found') return undefined;
      throw error;
    });
  }
}
