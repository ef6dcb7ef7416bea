import type { IssuedToken, IssueTokenRequest, ReadTokenRequest, Token } from '@billhook/contracts';
import { Database } from '@billhook/database';
import { newId, Refusal } from '@billhook/domain';
import { hashSecret, randomHex } from '@billhook/secrets';
import { Injectable } from '@nestjs/common';
import { TokenRow } from '../storage/entities';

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

  async read({ kind, secret, spend }: ReadTokenRequest): Promise<Token> {
    // A token that was issued while its parent was being revoked is no good either.
    const valid = `subscription.tokens token WHERE hash = $1 AND kind = $2 AND coalesce(expires_at > now(), true)
      AND (parent_id IS NULL OR EXISTS (SELECT FROM subscription.tokens parent WHERE parent.id = token.parent_id))`;
    const [row] = await this.database.query<TokenRow>(
      spend ? `DELETE FROM ${valid} RETURNING *` : `SELECT * FROM ${valid}`,
      [hashSecret(secret), kind],
    );
    if (!row) throw new Refusal('unauthenticated', 'invalid_token', 'The token is not valid, or has expired.');
    return toToken(row);
  }

  async revoke(id: string): Promise<void> {
    await this.database.query('DELETE FROM subscription.tokens WHERE id = $1 OR parent_id = $1', [id]);
  }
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
