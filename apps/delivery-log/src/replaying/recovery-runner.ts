import { within, Worker } from '@billhook/batching';
import type { Endpoint, Event } from '@billhook/contracts';
import { Database, type Sql } from '@billhook/database';
import { beginsRun } from '@billhook/delivery-core';
import { type QueuedAttempt, Refusal } from '@billhook/domain';
import { Peers } from '@billhook/rpc';
import { Runtime } from '@billhook/service-host';
import { throttledWarning } from '@billhook/telemetry';
import { Injectable, type OnApplicationBootstrap, type OnModuleDestroy } from '@nestjs/common';
import { Interests } from '../reading/interests';
import { LogProgress } from '../recording/log-progress';
import { RecoveryRow } from '../storage/entities';
import { chooseToRecover } from './recovery-choice';
import { Replays } from './replays';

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
    private readonly interests: Interests,
    private readonly progress: LogProgress,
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
    // Otherwise it would miss a failure, or send again a success, that came just before it was asked for.
    if (!(await this.progress.hasAllFrom(job.created_at))) {
      await sql.manager.update(RecoveryRow, { id }, { stepped_at: Date.now() });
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
    current: Endpoint,
    events: readonly Event[],
  ): Promise<QueuedAttempt[]> {
    const endpoint = await this.interests.completeFor(current, events);
    const terms = { selection: job.selection, startedAt: job.created_at };
    const deliveries = await chooseToRecover(sql, terms, endpoint, events);
    if (job.selection !== 'owed' || deliveries.length === 0) return deliveries;
    const parked = await this.peers.dispatch.findParked({
      endpointId: endpoint.id,
      eventIds: deliveries.map(({ event }) => event.id),
    });
    // The row of a delivery whose replay was lost belongs to the run before it.
    return deliveries.filter((delivery) => beginsRun(delivery) || !parked.eventIds.includes(delivery.event.id));
  }

  private endpointOf({ account_id: accountId, livemode, endpoint_id: id }: RecoveryRow): Promise<Endpoint | undefined> {
    return this.peers.endpoints.getEndpoint({ scope: { accountId, livemode }, id }).catch((error: unknown) => {
      if (error instanceof Refusal && error.kind === 'not_found') return undefined;
      throw error;
    });
  }
}
