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
    await this.accounts.get(id);
    await this.topic.checkReachable();
    await this.peers.catalog.eraseFeeds({ accountId: id });
    await this.database.transaction(async (sql) => {
      // First, because a change to an endpoint locks this row: none can commit after the list below is read.
      await sql.manager.delete(DataKeyRow, { account_id: id });
      const endpoints = await sql.manager.findBy(EndpointRow, { account_id: id });
      await this.topic.addErased(
        sql,
        endpoints.map(({ state }) => state.endpoint),
      );
      for (const table of [StreamEvent, EndpointRow, CredentialRow, TokenRow, RequestClaimRow, MailRow]) {
        await sql.manager.delete(table, { account_id: id });
      }
      await sql.manager.delete(AccountRow, { id });
    });
    await this.topic.takeEffect(true);
  }
}
