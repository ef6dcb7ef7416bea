import type { IssuedToken, IssueTokenRequest, ReadTokenRequest, RevokeTokensRequest, Token } from '@billhook/contracts';
import { Database } from '@billhook/database';
import { newId, Refusal } from '@billhook/domain';
import { hashSecret, randomHex } from '@billhook/secrets';
import { Injectable } from '@nestjs/common';
import { TokenRow } from '../storage/entities';

/** A link that is opened in its last second still signs in once the page has loaded. */
const PARENT_GRACE_SECONDS = 60;

/** Short-lived secrets: OAuth codes and tokens, sign-in links, sessions. Only their hashes are stored. */
@Injectable()
export class Tokens {
  constructor(private readonly database: Database) {}

  async issue({
    kind,
    accountId,
    credentialId,
    parentId,
    details,
    ttlSeconds,
  }: IssueTokenRequest): Promise<IssuedToken> {
    const secret = randomHex(80);
    const row: TokenRow = {
      id: newId(),
      hash: hashSecret(secret),
      kind,
      account_id: accountId ?? null,
      credential_id: credentialId ?? null,
      parent_id: parentId ?? null,
      details,
      expires_at: ttlSeconds === undefined ? null : new Date(Date.now() + 1000 * ttlSeconds),
    };
    await this.database.manager.insert(TokenRow, row);
    return { token: toToken(row), secret };
  }

  async read({ kind, secret, spend, spendParent }: ReadTokenRequest): Promise<Token> {
    // A token that was issued while its parent was being revoked is no good either.
    const valid = `subscription.tokens token WHERE hash = $1 AND kind = $2 AND coalesce(expires_at > now(), true)
      AND (parent_id IS NULL OR EXISTS (SELECT FROM subscription.tokens parent WHERE parent.id = token.parent_id))`;
    const [row] = await this.database.query<TokenRow>(
      spend ? `DELETE FROM ${valid} RETURNING *` : `SELECT * FROM ${valid}`,
      [hashSecret(secret), kind],
    );
    if (!row) throw invalidToken();
    if (spendParent && row.parent_id !== null) await this.spendParent(row.id, row.parent_id);
    return toToken(row);
  }

  async revokeAll({ accountId, kinds, details }: RevokeTokensRequest): Promise<void> {
    await this.database.query(
      'DELETE FROM subscription.tokens WHERE account_id = $1 AND kind = ANY($2) AND details @> $3::jsonb',
      [accountId, kinds, JSON.stringify(details)],
    );
  }

  async revoke(id: string): Promise<void> {
    await this.database.query('DELETE FROM subscription.tokens WHERE id = $1 OR parent_id = $1', [id]);
  }

  /** Of the tokens that try it at once, the one that deletes the parent wins. */
  private async spendParent(id: string, parentId: string): Promise<void> {
    await this.database.query(
      `WITH spent AS (
         DELETE FROM subscription.tokens
         WHERE id = $2 AND coalesce(expires_at > now() - make_interval(secs => $3), true) RETURNING id)
       UPDATE subscription.tokens SET parent_id = NULL WHERE id = $1 AND EXISTS (SELECT FROM spent)`,
      [id, parentId, PARENT_GRACE_SECONDS],
    );
    // Asked apart, because another call with this same token may have been the winner.
    const alone = await this.database.query('SELECT FROM subscription.tokens WHERE id = $1 AND parent_id IS NULL', [
      id,
    ]);
    if (alone.length === 0) throw invalidToken();
  }
}

function invalidToken(): Refusal {
  return new Refusal('unauthenticated', 'invalid_token', 'The token is not valid, or has expired.');
}

function toToken({ id, kind, account_id, credential_id, details, expires_at }: TokenRow): Token {
  return {
    id,
    kind,
    accountId: account_id ?? undefined,
    credentialId: credential_id ?? undefined,
    details,
    expiresAt: expires_at?.getTime(),
  };
}
