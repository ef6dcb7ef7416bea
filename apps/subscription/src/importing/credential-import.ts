import { present } from '@billhook/contracts';
import type { Sql } from '@billhook/database';
import { type CredentialCommand, credentialDecider, newId, Refusal } from '@billhook/domain';
import { hashSecret, randomHex } from '@billhook/secrets';
import type { CredentialRow, TokenRow } from '../storage/entities';
import { type Batch, differing, newAmong, taken, type Write } from './batch';
import { insertAll, NewStreams } from './bulk-writes';

/** A revoked token's row is deleted. A row of this kind stays, so that importing the token again does not revive it. */
const IMPORT_RECEIPT = 'import_receipt';

function missingSecret(field: string): Refusal {
  return Refusal.invalid(field, `${field} or secret_sha256 is required.`);
}

/** A credential is recognised by its secret, or else by its id. */
export async function planCredentials(sql: Sql, batch: Batch): Promise<Write> {
  const items = batch.itemsOf('credential');
  const ids = batch.request.rows.map((row) => row.credential?.id ?? row.token?.credentialId ?? row.endpoint?.owner);
  const stored = await sql.query<CredentialRow>(
    'SELECT id, hash, state FROM subscription.credentials WHERE id = ANY($1) OR hash = ANY($2)',
    [[...new Set(ids)], items.map(({ hash }) => hash)],
  );
  const byId = new Map(stored.map(({ id, state }) => [id, state]));
  const byHash = new Map(stored.map(({ hash, state }) => [hash, state]));
  for (const { id, kind, revokedAt } of [...items.map(({ value }) => value), ...byId.values()])
    if (kind === 'oauth_client') batch.clients.set(id, { revoked: revokedAt !== undefined });

  const fresh = newAmong(items, ({ value, hash, outcome }) => {
    const isKey = value.kind === 'api_key';
    const [idField, secretField] = isKey ? ['id', 'secret'] : ['client_id', 'client_secret'];
    batch.requireAccount(value.accountId);
    if (value.id) batch.claim(idField, 'credential', value.id);
    if (hash) batch.claim('secret', hash);
    const withSecret = byHash.get(hash ?? '');
    const found = withSecret ?? byId.get(value.id);
    outcome.id = found?.id ?? (value.id || (isKey ? newId() : randomHex(40)));
    if (!found) {
      if (!hash) throw missingSecret(secretField);
      return true;
    }
    if (
      found.accountId !== value.accountId ||
      found.kind !== value.kind ||
      (!isKey && value.id && found.id !== value.id)
    )
      throw taken(withSecret ? secretField : idField, 'another API key or OAuth client');
    outcome.differs = [
      ...differing(value, found, ['dialect', 'livemode', 'scopes', 'companyIds', 'redirectUris']),
      ...(hash && !withSecret ? [secretField] : []),
      ...((value.revokedAt === undefined) === (found.revokedAt === undefined) ? [] : ['revoked_at']),
    ];
    return false;
  });

  return async () => {
    const streams = new NewStreams('credential', credentialDecider);
    const rows = fresh.map(({ value: { createdAt, revokedAt, lastUsedAt, ...given }, hash, outcome: { id } }) => {
      const { actor, at } = batch.stamp;
      const terms = { ...given, id, hash: present(hash) };
      const commands: CredentialCommand[] = [{ type: 'IssueCredential', terms, actor, at: createdAt || at }];
      if (revokedAt !== undefined) commands.push({ type: 'RevokeCredential', actor, at: revokedAt });
      return { id, account_id: given.accountId, hash, ...streams.begin(id, given.accountId, commands) };
    });
    await streams.store(sql);
    await insertAll(sql, 'credentials', rows);
  };
}

export async function planTokens(sql: Sql, batch: Batch): Promise<Write> {
  const items = batch.itemsOf('token');
  const receiptOf = (hash: string): string => hashSecret(`${IMPORT_RECEIPT} ${hash}`);
  const stored = await sql.query<TokenRow>('SELECT * FROM subscription.tokens WHERE hash = ANY($1)', [
    items.flatMap(({ hash }) => (hash ? [hash, receiptOf(hash)] : [])),
  ]);
  const byHash = new Map(stored.map((row) => [row.hash, row]));

  const fresh = newAmong(items, ({ value: { accountId = '', credentialId = '' }, hash, outcome }) => {
    batch.requireAccount(accountId);
    const { revoked } = batch.requireClient(credentialId);
    if (!hash) throw missingSecret('refresh_token');
    batch.claim('refresh_token', hash);
    const found = byHash.get(hash) ?? byHash.get(receiptOf(hash));
    if (found && (found.account_id !== accountId || found.credential_id !== credentialId))
      throw taken('refresh_token', 'another account or client');
    outcome.id = found?.id ?? newId();
    if (revoked || found?.kind === IMPORT_RECEIPT) outcome.differs = ['revoked_at'];
    return !found && !revoked;
  });

  return () =>
    insertAll(
      sql,
      'tokens',
      fresh.flatMap(({ value, hash = '', outcome: { id } }) => {
        const expiry = value.expiresAt === undefined ? null : new Date(value.expiresAt);
        const shared = { account_id: value.accountId, credential_id: value.credentialId, details: {} };
        return [
          { id, hash, kind: value.kind, ...shared, expires_at: expiry },
          { id: newId(), hash: receiptOf(hash), kind: IMPORT_RECEIPT, ...shared, expires_at: null },
        ];
      }),
    );
}
