import {
  type Handlers,
  type IssuedOperatorKey,
  type IssueOperatorKeyRequest,
  type OperatorKey,
  type OperatorKeyList,
  type OperatorKeyRef,
  OperatorKeysDefinition,
  type Secret,
} from '@billhook/contracts';
import { Database } from '@billhook/database';
import { isUuid, newId, OPERATOR_KEY_PREFIX, Refusal } from '@billhook/domain';
import { Serves } from '@billhook/rpc';
import { hashSecret, randomAlphanumeric } from '@billhook/secrets';
import { IsNull } from 'typeorm';
import { OperatorKeyRow } from '../storage/entities';

const RANDOM_LENGTH = 40;
const SHOWN_RANDOM_LENGTH = 6;
const NOTE_USE_EVERY_MS = 60_000;

/** The operator's revocable keys. Only their hashes are stored. A revoked key stays, as the audit history names it. */
@Serves(OperatorKeysDefinition)
export class OperatorKeysController implements Handlers<OperatorKeysDefinition> {
  constructor(private readonly database: Database) {}

  async issueOperatorKey({ name, role, actor }: IssueOperatorKeyRequest): Promise<IssuedOperatorKey> {
    const secret = OPERATOR_KEY_PREFIX + randomAlphanumeric(RANDOM_LENGTH);
    const row: OperatorKeyRow = {
      id: newId(),
      hash: hashSecret(secret),
      prefix: secret.slice(0, OPERATOR_KEY_PREFIX.length + SHOWN_RANDOM_LENGTH),
      name,
      role,
      created_at: new Date(),
      created_by: actor,
      last_used_at: null,
      revoked_at: null,
      revoked_by: null,
    };
    await this.database.manager.insert(OperatorKeyRow, row);
    return { key: toKey(row), secret };
  }

  async listOperatorKeys(): Promise<OperatorKeyList> {
    return { keys: (await this.database.manager.find(OperatorKeyRow, { order: { id: 'ASC' } })).map(toKey) };
  }

  async getOperatorKey({ id }: OperatorKeyRef): Promise<OperatorKey> {
    const row = isUuid(id) && (await this.database.manager.findOneBy(OperatorKeyRow, { id }));
    if (!row) throw Refusal.notFound('operator key');
    return toKey(row);
  }

  async revokeOperatorKey(ref: OperatorKeyRef): Promise<OperatorKey> {
    const { id } = await this.getOperatorKey(ref);
    const revocation = { revoked_at: new Date(), revoked_by: ref.actor };
    await this.database.manager.update(OperatorKeyRow, { id, revoked_at: IsNull() }, revocation);
    return this.getOperatorKey(ref);
  }

  async authenticateOperator({ secret }: Secret): Promise<OperatorKey> {
    const row = await this.database.manager.findOneBy(OperatorKeyRow, { hash: hashSecret(secret) });
    if (!row) throw new Refusal('unauthenticated', 'invalid_api_key', 'The operator key is not valid.');
    if (row.revoked_at) throw new Refusal('unauthenticated', 'api_key_revoked', 'The operator key has been revoked.');
    if (Date.now() - (row.last_used_at?.getTime() ?? 0) > NOTE_USE_EVERY_MS)
      await this.database.manager.update(OperatorKeyRow, { id: row.id }, { last_used_at: new Date() });
    return toKey(row);
  }
}

function toKey(row: OperatorKeyRow): OperatorKey {
  return {
    id: row.id,
    name: row.name,
    role: row.role,
    prefix: row.prefix,
    createdAt: row.created_at.getTime(),
    createdBy: row.created_by,
    lastUsedAt: row.last_used_at?.getTime(),
    revokedAt: row.revoked_at?.getTime(),
    revokedBy: row.revoked_by ?? undefined,
  };
}
