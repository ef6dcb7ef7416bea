import { type ImportRequest, present, type RowOutcome } from '@billhook/contracts';
import { Database, isUniqueViolation, type Sql } from '@billhook/database';
import { Refusal } from '@billhook/domain';
import { Peers } from '@billhook/rpc';
import { Injectable } from '@nestjs/common';
import { In } from 'typeorm';
import { DataKeys } from '../access/data-keys';
import { EndpointsTopic, flushed } from '../endpoints/endpoints-topic';
import { Revisions } from '../endpoints/revisions';
import { CertificateWatch } from '../notices/certificate-watch';
import { AccountRow } from '../storage/entities';
import { loadAccounts, planAccounts } from './account-import';
import { Batch } from './batch';
import { planCredentials, planTokens } from './credential-import';
import { type CheckedEndpoint, EndpointImport } from './endpoint-import';

const IN_EFFECT_WITHIN_MS = 30_000;

/**
 * Imports a batch of rows with a few statements, whatever its size. Every row is first compared
 * with what is stored; only if none has a problem are the new ones written. What is stored is never changed, so a
 * call can be repeated, and a repeat also finishes the steps that follow the commit.
 */
@Injectable()
export class Importer {
  constructor(
    private readonly database: Database,
    private readonly peers: Peers,
    private readonly dataKeys: DataKeys,
    private readonly endpoints: EndpointImport,
    private readonly topic: EndpointsTopic,
    private readonly revisions: Revisions,
    private readonly certificates: CertificateWatch,
  ) {}

  /** Accounts go in a transaction before the rest, because an endpoint's revision needs its feed to be open. */
  async run(request: ImportRequest): Promise<RowOutcome[]> {
    const accounts = request.rows.filter(({ account }) => account);
    const others = request.rows.filter(({ account }) => !account);
    if (request.dryRun || accounts.length === 0 || others.length === 0) return this.runBatch(request);
    const checked = await this.runBatch({ ...request, dryRun: true, pending: undefined });
    if (checked.some(({ problem }) => problem)) return checked;
    const first = await this.runBatch({ ...request, rows: accounts });
    const second = await this.runBatch({ ...request, rows: others, dryRun: first.some(({ problem }) => problem) });
    return request.rows.map(({ account }) => present((account ? first : second).shift()));
  }

  private async runBatch(request: ImportRequest): Promise<RowOutcome[]> {
    const batch = new Batch(request);
    const endpoints = await this.endpoints.check(batch);
    if (!request.dryRun && endpoints.length > 0) await this.topic.checkReachable();
    const isWritten = await this.database
      .transaction((sql) => this.store(sql, batch, endpoints), { long: true })
      .catch((error: unknown) => {
        if (!isUniqueViolation(error)) throw error;
        throw Refusal.unavailable('Another call has just made one of these rows. Nothing was changed; try again.');
      });
    if (!isWritten) return batch.outcomes;
    await this.openFeeds(batch);
    if (endpoints.length > 0) {
      this.certificates.nudge();
      await flushed(this.topic.outbox, IN_EFFECT_WITHIN_MS);
      await this.revisions.flush(IN_EFFECT_WITHIN_MS);
    }
    return batch.outcomes;
  }

  private async store(sql: Sql, batch: Batch, endpoints: readonly CheckedEndpoint[]): Promise<boolean> {
    const { dryRun } = batch.request;
    // One import at a time, so that two cannot give out the same account number.
    if (!dryRun) await sql.query(`SELECT pg_advisory_xact_lock(hashtext('subscription.import'))`);
    await loadAccounts(sql, batch);
    const writes = [
      await planAccounts(sql, batch, this.dataKeys),
      await planCredentials(sql, batch),
      await planTokens(sql, batch),
      await this.endpoints.plan(sql, batch, endpoints),
    ];
    if (dryRun || !batch.isSound) return false;
    for (const write of writes) await write();
    return true;
  }

  private async openFeeds(batch: Batch): Promise<void> {
    const accounts = batch.itemsOf('account').map(({ value: { id } }) => {
      const { account } = present(batch.accounts.get(id));
      return {
        accountId: id,
        accountNumber: account.number,
        shadow: account.shadow,
        shadowChanges: account.shadowChanges,
      };
    });
    if (accounts.length === 0) return;
    await this.peers.catalog.openManyFeeds({ accounts });
    // If one has been erased meanwhile, its feeds may have been opened too late for the erasure to see them.
    const where = { id: In(accounts.map(({ accountId }) => accountId)) };
    const left = new Set(
      (await this.database.manager.find(AccountRow, { select: { id: true }, where })).map(({ id }) => id),
    );
    for (const feeds of accounts) if (!left.has(feeds.accountId)) await this.peers.catalog.eraseFeeds(feeds);
  }
}
