import {
  type Account,
  type AccountPage,
  type ListAccountsRequest,
  present,
  type PutAccountReply,
  type PutAccountRequest,
} from '@billhook/contracts';
import { Conditions, Database, type Sql } from '@billhook/database';
import {
  ACCOUNT_ID_RULE,
  type AccountCommand,
  accountDecider,
  type AccountEvent,
  isAccountId,
  OPERATOR_ACCOUNT,
  Refusal,
} from '@billhook/domain';
import { EventStore } from '@billhook/event-store';
import { Peers } from '@billhook/rpc';
import { Injectable, type OnApplicationBootstrap } from '@nestjs/common';
import { AccountRow } from '../storage/entities';
import { nextNumber, project } from '../storage/projection';
import { DataKeys } from './data-keys';

@Injectable()
export class Accounts implements OnApplicationBootstrap {
  readonly store: EventStore<Account, AccountCommand, AccountEvent>;

  constructor(
    private readonly database: Database,
    private readonly dataKeys: DataKeys,
    private readonly peers: Peers,
  ) {
    this.store = new EventStore(database, {
      name: 'account',
      decider: accountDecider,
      accountOf: ({ id }) => id,
      project: (sql, { after, version }) => project(sql, 'accounts', { id: after.id, version, state: after }),
    });
  }

  async onApplicationBootstrap(): Promise<void> {
    if (!(await this.store.load(OPERATOR_ACCOUNT))) await this.save({ id: OPERATOR_ACCOUNT, name: 'Operator' });
  }

  /** Every step is safe to repeat, so a call that failed half-way is mended by making it again. */
  async put(request: PutAccountRequest): Promise<PutAccountReply> {
    if (!isAccountId(request.id)) throw Refusal.invalid('id', `The account id ${ACCOUNT_ID_RULE}.`);
    return this.withFeeds(await this.save(request));
  }

  async switchOver(id: string): Promise<PutAccountReply> {
    const { after } = await this.store.execute(id, (account) => {
      if (!account || id === OPERATOR_ACCOUNT) throw Refusal.notFound('account');
      return { ...account, type: 'PutAccount', shadow: false, actor: 'operator', at: Date.now() };
    });
    return this.withFeeds({ account: after, created: false });
  }

  async get(id: string): Promise<Account> {
    const row = await this.database.manager.findOneBy(AccountRow, { id });
    if (!row) throw Refusal.notFound('account');
    return row.state;
  }

  async list({ limit, startingAfter = '', search = '' }: ListAccountsRequest): Promise<AccountPage> {
    const where = new Conditions().and('id > ? AND id <> ?', startingAfter, OPERATOR_ACCOUNT);
    // As a subquery, a word is folded once and not for each row.
    for (const word of new Set(search.match(/\S+/g)))
      where.and('strpos(search_text, (SELECT subscription.folded(?))) > 0', word);
    const rows = await this.database.query<AccountRow>(
      `SELECT state FROM subscription.accounts WHERE ${where} ORDER BY id LIMIT ${limit + 1}`,
      where.parameters,
    );
    return { accounts: rows.slice(0, limit).map(({ state }) => state), hasMore: rows.length > limit };
  }

  private async withFeeds(reply: PutAccountReply): Promise<PutAccountReply> {
    const { id, number, shadow, shadowChanges } = present(reply.account);
    const feeds = { accountId: id, accountNumber: number };
    const { shadowThrough } = await this.peers.catalog.openFeeds({ ...feeds, shadow, shadowChanges });
    // If it has been erased meanwhile, the feeds may have been opened too late for the erasure to see them.
    if (!(await this.database.manager.existsBy(AccountRow, { id }))) await this.peers.catalog.eraseFeeds(feeds);
    return { ...reply, shadowThrough };
  }

  private async save({ id, name, email, taxId, locale, shadow }: PutAccountRequest): Promise<PutAccountReply> {
    // Under the lock that an erasure takes, which could otherwise leave an account without its data key.
    const lock = async (sql: Sql): Promise<number> => {
      await this.dataKeys.createAndLock(sql, id);
      return (await this.store.load(id, sql))?.number ?? nextNumber(sql, 'account_numbers');
    };
    const { before, after } = await this.store.executeUnder(id, lock, (_state, number) => ({
      type: 'PutAccount',
      id,
      number,
      name,
      email,
      taxId,
      locale,
      shadow,
      actor: 'operator',
      at: Date.now(),
    }));
    return { account: after, created: !before };
  }
}
