import { type ExportPage, type ExportRequest, type ImportRow, present } from '@billhook/contracts';
import { Conditions, Database } from '@billhook/database';
import { isAccountId, isPlainText, isUuid, OPERATOR_ACCOUNT, Refusal } from '@billhook/domain';
import { openEndpoint, sealedParts } from '@billhook/secrets';
import { Injectable } from '@nestjs/common';
import { Accounts } from '../access/accounts';
import { DataKeys } from '../access/data-keys';
import type { AccountRow, CredentialRow, EndpointRow, TokenRow } from '../storage/entities';

/** In the order in which an import needs them. */
const TABLES = ['accounts', 'credentials', 'tokens', 'endpoints'] as const;
type Table = (typeof TABLES)[number];

/** Reads what an import takes, one table after another. A cursor is a table and the last id that was read from it. */
@Injectable()
export class Exporter {
  constructor(
    private readonly database: Database,
    private readonly accounts: Accounts,
    private readonly dataKeys: DataKeys,
  ) {}

  async page(request: ExportRequest): Promise<ExportPage> {
    if (request.accountId !== undefined) {
      if (!isAccountId(request.accountId)) throw Refusal.notFound('account');
      await this.accounts.get(request.accountId);
    }
    const [first, after] = placeOf(request.cursor);
    const rows: ImportRow[] = [];
    for (const table of TABLES.slice(TABLES.indexOf(first))) {
      const found = await this.read(table, table === first ? after : undefined, request.limit - rows.length, request);
      rows.push(...found.map(([, row]) => row));
      if (rows.length >= request.limit)
        return { rows, nextCursor: Buffer.from(`${table} ${present(found.at(-1))[0]}`).toString('base64url') };
    }
    return { rows };
  }

  private async read(
    table: Table,
    after: string | undefined,
    limit: number,
    { accountId, withSecrets, tokenKind }: ExportRequest,
  ): Promise<[id: string, row: ImportRow][]> {
    const where = new Conditions()
      .and('id > ?', after)
      .and(table === 'accounts' ? 'id = ?' : 'account_id = ?', accountId);
    const select = <Row>(conditions: Conditions, more = ''): Promise<Row[]> =>
      this.database.query<Row>(
        `SELECT *${more} FROM subscription.${table} stored WHERE ${conditions} ORDER BY id LIMIT ${limit}`,
        conditions.parameters,
      );
    switch (table) {
      case 'accounts': {
        const rows = await select<AccountRow>(where.and('id <> ?', OPERATOR_ACCOUNT));
        return rows.map(({ id, state }) => [id, { account: state }]);
      }
      case 'credentials': {
        const rows = await select<CredentialRow>(where);
        return rows.map(({ id, state, hash }) => [id, { credential: state, hash: withSecrets ? hash : undefined }]);
      }
      case 'tokens': {
        // A token is nothing but its secret.
        const rows = withSecrets ? await select<TokenRow>(where.and('kind = ?', tokenKind)) : [];
        return rows.map(({ id, kind, hash, account_id, credential_id, expires_at }) => {
          const holder = { accountId: account_id ?? undefined, credentialId: credential_id ?? undefined };
          return [id, { token: { id, kind, ...holder, details: {}, expiresAt: expires_at?.getTime() }, hash }];
        });
      }
      case 'endpoints': {
        const rows = await select<EndpointRow & { wrapped: string }>(
          where.and('NOT deleted'),
          ', (SELECT wrapped FROM subscription.data_keys WHERE account_id = stored.account_id)',
        );
        return rows.map(({ id, state, wrapped, account_id }) => {
          if (!withSecrets) return [id, { endpoint: state.endpoint }];
          const dataKey = this.dataKeys.unwrap(wrapped, account_id);
          return [id, { endpoint: openEndpoint(dataKey, state.endpoint, sealedParts(state)) }];
        });
      }
    }
  }
}

function placeOf(cursor: string | undefined): [Table, string | undefined] {
  if (cursor === undefined) return [TABLES[0], undefined];
  const [, name, id = ''] = /^(\w+) (.+)$/.exec(Buffer.from(cursor, 'base64url').toString()) ?? [];
  const table = TABLES.find((candidate) => candidate === name);
  const fits = table === 'tokens' || table === 'endpoints' ? isUuid(id) : isPlainText(id);
  if (!table || !fits) throw Refusal.badCursor('starting_after');
  return [table, id];
}
