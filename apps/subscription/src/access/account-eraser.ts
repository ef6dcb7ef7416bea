import { Database } from '@billhook/database';
import { OPERATOR_ACCOUNT, Refusal } from '@billhook/domain';
import { StreamEvent } from '@billhook/event-store';
import { Peers } from '@billhook/rpc';
import { Injectable } from '@nestjs/common';
import { EndpointsTopic } from '../endpoints/endpoints-topic';
import {
  AccountRow,
  CredentialRow,
  DataKeyRow,
  EndpointRow,
  MailRow,
  MailTimeRow,
  NewsRow,
  RequestClaimRow,
  TokenRow,
} from '../storage/entities';
import { Accounts } from './accounts';

/** Deleting an account is the one thing that removes event streams: its data has to be gone, not just marked. */
@Injectable()
export class AccountEraser {
  constructor(
    private readonly database: Database,
    private readonly accounts: Accounts,
    private readonly topic: EndpointsTopic,
    private readonly peers: Peers,
  ) {}

  /** The account goes last, so a call that failed half-way can be made again. */
  async erase(id: string): Promise<void> {
    if (id === OPERATOR_ACCOUNT)
      throw Refusal.invalid('id', `${OPERATOR_ACCOUNT} receives Billhook's own events and cannot be deleted.`);
    const feeds = { accountId: id, accountNumber: (await this.accounts.get(id)).number };
    await this.topic.checkReachable();
    await this.peers.catalog.eraseFeeds(feeds);
    await this.database.transaction(
      async (sql) => {
        // First, because a change to an endpoint locks this row: none can commit after the list below is read.
        await sql.query('SELECT FROM subscription.data_keys WHERE account_id = $1 FOR UPDATE', [id]);
        // Another call may have erased the account meanwhile, and a new one may have its id.
        if ((await sql.manager.findOneBy(AccountRow, { id }))?.state.number !== feeds.accountNumber) return;
        const endpoints = await sql.manager.findBy(EndpointRow, { account_id: id });
        await this.topic.addErased(
          sql,
          endpoints.map(({ state }) => state.endpoint),
        );
        const mail = [MailRow, MailTimeRow, NewsRow];
        for (const table of [DataKeyRow, StreamEvent, EndpointRow, CredentialRow, TokenRow, RequestClaimRow, ...mail]) {
          await sql.manager.delete(table, { account_id: id });
        }
        await sql.manager.delete(AccountRow, { id });
      },
      { long: true },
    );
    // A PUT of the account may have opened its feeds again before the commit.
    await Promise.all([this.topic.takeEffect(true), this.peers.catalog.eraseFeeds(feeds)]);
  }
}
