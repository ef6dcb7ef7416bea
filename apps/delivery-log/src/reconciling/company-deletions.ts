// In some dialects a company's endpoints go with the company. Deleting an endpoint cancels all that waits for it, so that
// has to come last. Reconciliation, which passes every event at least once, notes the endpoints here before it moves
// its checkpoint; by then `unsettled` has every earlier delivery that is still open. A note goes only after its endpoint.
import { sleepUnlessAborted, within } from '@billhook/batching';
import type { Endpoint, Event } from '@billhook/contracts';
import { Database, plainArray } from '@billhook/database';
import { DIALECTS } from '@billhook/dialects';
import { interestAt, Refusal } from '@billhook/domain';
import { Peers } from '@billhook/rpc';
import { Runtime } from '@billhook/service-host';
import { throttledWarning } from '@billhook/telemetry';
import { Injectable, type OnApplicationBootstrap, type OnModuleDestroy } from '@nestjs/common';
import { Standings } from '../reading/standings';
import { CompanyDeletionRow } from '../storage/entities';

const PAUSE_MS = 1000;
const PAGE_ROWS = 20;
const DELETING_DIALECTS = DIALECTS.filter(({ companyDeletion }) => companyDeletion !== undefined);

/** Takes the notes that are due. The longer one has waited, the less often it is looked at: at least once a minute. */
const CLAIM = `
  WITH claimed AS (
    UPDATE delivery_log.company_deletions
    SET check_at = now() + least(interval '1 second' + (now() - noted_at) / 10, interval '1 minute')
    WHERE (endpoint_id, event_id) IN (
      SELECT endpoint_id, event_id FROM delivery_log.company_deletions
      WHERE check_at <= now() ORDER BY check_at LIMIT ${PAGE_ROWS} FOR UPDATE SKIP LOCKED
    ) RETURNING *
  ) SELECT * FROM claimed`;

@Injectable()
export class CompanyDeletions implements OnApplicationBootstrap, OnModuleDestroy {
  private readonly stopping = new AbortController();
  private loop = Promise.resolve();

  constructor(
    private readonly runtime: Runtime,
    private readonly database: Database,
    private readonly peers: Peers,
    private readonly standings: Standings,
  ) {}

  onApplicationBootstrap(): void {
    this.loop = this.run();
  }

  async onModuleDestroy(): Promise<void> {
    this.stopping.abort();
    await within(2000, this.loop);
  }

  /** `endpoints` are those of the events' feed, with their interests at the time. Doing it twice does no harm. */
  async note(events: readonly Event[], endpoints: readonly Endpoint[]): Promise<void> {
    for (const event of events) {
      // One without a number was accepted by a release that deleted nothing, and an upgrade must not act on it.
      if (event.number === undefined || event.companyId === undefined || event.testEndpointId !== undefined) continue;
      for (const { name, companyDeletion } of DELETING_DIALECTS) {
        if (event.names[name] !== companyDeletion) continue;
        const own = endpoints.filter(
          (endpoint) => endpoint.dialect === name && interestAt(endpoint, event)?.companyId === event.companyId,
        );
        if (own.length === 0) continue;
        await this.database.query(
          `INSERT INTO delivery_log.company_deletions (endpoint_id, event_id, account_id, livemode, company_id, noted_at, check_at)
           SELECT unnest($1::uuid[]), $2, $3, $4, $5, now(), now() ON CONFLICT DO NOTHING`,
          [plainArray(own.map(({ id }) => id)), event.id, event.accountId, event.livemode, event.companyId],
        );
      }
    }
  }

  private async run(): Promise<void> {
    const { signal } = this.stopping;
    const warn = throttledWarning(this.runtime.log, "Cannot delete a deleted company's endpoints yet; trying again");
    for (let hasMore = false; ;) {
      if (!hasMore) await sleepUnlessAborted(PAUSE_MS, signal);
      if (signal.aborted) return;
      const report = (error: unknown): [] => {
        if (!signal.aborted) warn(error);
        return [];
      };
      const due = await this.database.query<CompanyDeletionRow>(CLAIM).catch(report);
      await Promise.all(due.map((row) => this.settle(row).catch(report)));
      hasMore = due.length === PAGE_ROWS;
    }
  }

  private async settle(row: CompanyDeletionRow): Promise<void> {
    const { endpoint_id, event_id, account_id: accountId, livemode, company_id } = row;
    // With this scope, an endpoint that has been moved to another company is not found, and stays.
    const ref = { scope: { accountId, livemode, companyIds: [company_id] }, id: endpoint_id };
    try {
      if (await this.hasYetToHear(await this.peers.endpoints.getEndpoint(ref), event_id)) return;
      await this.peers.endpoints.deleteEndpoint({ ref, actor: 'billhook' });
    } catch (error) {
      if (!(error instanceof Refusal && error.kind === 'not_found')) throw error;
    }
    await this.database.manager.delete(CompanyDeletionRow, { endpoint_id, event_id });
  }

  private async hasYetToHear(endpoint: Endpoint, eventId: string): Promise<boolean> {
    if (endpoint.status === 'disabled') return false;
    const { accountId, livemode } = endpoint;
    const { events } = await this.peers.catalog.getEvents({ accountId, livemode, ids: [eventId] });
    const [finding] = await this.standings.find(endpoint, events);
    // After a final failure it can still be replayed, until it expires.
    if (finding?.state.status === 'waiting' || finding?.state.status === 'failed') return true;
    const earlier = await this.database.query(
      `SELECT FROM delivery_log.unsettled WHERE endpoint_id = $1 AND status = 'waiting' AND sequence <= $2 LIMIT 1`,
      [endpoint.id, finding?.event.sequence ?? Number.MAX_SAFE_INTEGER],
    );
    return earlier.length > 0;
  }
}
