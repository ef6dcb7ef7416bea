import {
  type Account,
  type Credential,
  type CredentialRef,
  type Holder,
  type IssueCredentialRequest,
  type IssuedCredential,
  type ListCredentialsRequest,
  present,
} from '@billhook/contracts';
import { Database } from '@billhook/database';
import { dialectNamed } from '@billhook/dialects';
import {
  type CredentialCommand,
  credentialDecider,
  type CredentialEvent,
  type CredentialState,
  newId,
  Refusal,
} from '@billhook/domain';
import { EventStore } from '@billhook/event-store';
import { hashSecret, randomAlphanumeric, randomHex } from '@billhook/secrets';
import { Runtime } from '@billhook/service-host';
import { Injectable } from '@nestjs/common';
import { EndpointCommands } from '../endpoints/endpoint-commands';
import { CredentialRow, TokenRow } from '../storage/entities';
import { project } from '../storage/projection';
import { Accounts } from './accounts';
import { DataKeys } from './data-keys';

/** The vendors' clients check this length. */
const KEY_RANDOM_LENGTH = 24;
const SHOWN_RANDOM_LENGTH = 8;
const NOTE_USE_EVERY_MS = 60_000;

/** API keys and OAuth clients. */
@Injectable()
export class Credentials {
  readonly store: EventStore<CredentialState, CredentialCommand, CredentialEvent>;

  constructor(
    private readonly database: Database,
    private readonly runtime: Runtime,
    private readonly accounts: Accounts,
    private readonly endpoints: EndpointCommands,
    dataKeys: DataKeys,
  ) {
    this.store = new EventStore(database, {
      name: 'credential',
      decider: credentialDecider,
      accountOf: ({ accountId }) => accountId,
      async project(sql, { after, version }) {
        // Or a key that is issued while its account is being erased would outlive it.
        await dataKeys.lock(sql, after.accountId);
        await project(sql, 'credentials', {
          id: after.id,
          version,
          account_id: after.accountId,
          hash: after.hash,
          state: after,
        });
        if (after.revokedAt !== undefined) await sql.manager.delete(TokenRow, { credential_id: after.id });
      },
    });
  }

  async issue({ actor, ...request }: IssueCredentialRequest): Promise<IssuedCredential> {
    await this.accounts.get(request.accountId);
    if (request.activeStatus && !dialectNamed(request.dialect).native)
      throw Refusal.invalid('active_status', 'active_status is only for keys of the native API.');
    const isKey = request.kind === 'api_key';
    const brand = isKey
      ? present(dialectNamed(request.dialect).apiKeys).prefix(request.livemode, this.runtime.settings)
      : '';
    const secret = isKey ? brand + randomAlphanumeric(KEY_RANDOM_LENGTH) : randomHex(40);
    const id = isKey ? newId() : randomHex(40);
    const terms = {
      ...request,
      id,
      hash: hashSecret(secret),
      prefix: secret.slice(0, brand.length + SHOWN_RANDOM_LENGTH),
    };
    const { after } = await this.store.execute(id, () => ({ type: 'IssueCredential', terms, actor, at: Date.now() }));
    return { credential: after, secret };
  }

  async list({ accountId, kind }: ListCredentialsRequest): Promise<Credential[]> {
    await this.accounts.get(accountId);
    const rows = await this.database.manager.findBy(CredentialRow, { account_id: accountId });
    return rows
      .map(toCredential)
      .filter((credential) => credential.kind === kind)
      .sort((a, b) => a.createdAt - b.createdAt);
  }

  async get(id: string): Promise<Holder> {
    const holder = await this.find('id', id);
    if (!holder) throw Refusal.notFound('credential');
    return holder;
  }

  async authenticate(secret: string): Promise<Holder> {
    const holder = await this.find('hash', hashSecret(secret));
    if (!holder) throw new Refusal('unauthenticated', 'invalid_api_key', 'The API key is not valid.');
    const { id, revokedAt, lastUsedAt = 0 } = holder.credential;
    if (revokedAt !== undefined)
      throw new Refusal('unauthenticated', 'api_key_revoked', 'The API key has been revoked.');
    if (Date.now() - lastUsedAt > NOTE_USE_EVERY_MS)
      await this.database.manager.update(CredentialRow, { id }, { last_used_at: new Date() });
    return holder;
  }

  /** Safe to repeat, which finishes a call that failed between the two steps. */
  async revoke({ accountId, id, kind, actor }: CredentialRef): Promise<Credential> {
    const { after } = await this.store.execute(id, (state) => {
      if (state?.accountId !== accountId || state.kind !== kind)
        throw Refusal.notFound(kind === 'api_key' ? 'API key' : 'OAuth client');
      return { type: 'RevokeCredential', actor, at: Date.now() };
    });
    await this.endpoints.deleteAll({ owner: id }, actor);
    return after;
  }

  private async find(
    column: 'id' | 'hash',
    value: string,
  ): Promise<{ credential: Credential; account: Account } | undefined> {
    const [row] = await this.database.query<CredentialRow & { account: Account }>(
      `SELECT credential.*, account.state AS account FROM subscription.credentials credential
       JOIN subscription.accounts account ON account.id = credential.account_id WHERE credential.${column} = $1`,
      [value],
    );
    return row && { credential: toCredential(row), account: row.account };
  }
}

function toCredential({ state, last_used_at }: CredentialRow): Credential {
  return { ...state, lastUsedAt: last_used_at?.getTime() };
}
