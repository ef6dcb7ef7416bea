// Who holds which of the operator's keys. A look-up for each publish would slow publishing down, so a gateway trusts
// a look-up for a moment, and a revocation waits that long before it answers. By then no gateway accepts the key.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Client, OperatorKey, OperatorKeysDefinition } from '@billhook/contracts';
import { type Grant, OPERATOR_KEY_PREFIX, permissionsOf } from '@billhook/domain';
import { bearerCheck, hashSecret } from '@billhook/secrets';

const TRUSTED_MS = 500;
/** A key in steady use is looked up again in the background, so that no publish waits for it. */
const RENEW_AFTER_MS = 200;
/** For timers that fire early, and clocks that run at slightly different rates. */
const MARGIN_MS = 25;
const BEARER_KEY = new RegExp(`^[Bb][Ee][Aa][Rr][Ee][Rr] +(${OPERATOR_KEY_PREFIX}[A-Za-z0-9]{1,100}) *$`);

/** The holder of `BILLHOOK_ADMIN_KEY`. */
export const ADMIN_GRANT: Grant = { actor: 'operator', holder: 'The admin key', permissions: permissionsOf('admin') };

export interface KeyGrant extends Grant {
  /** Absent for `BILLHOOK_ADMIN_KEY`. */
  readonly keyId?: string;
}

interface LookUp {
  /** When it was sent, which is before the key was read. */
  readonly askedAt: number;
  readonly answer: Promise<KeyGrant>;
}

export class Operators {
  private readonly isAdminKey: (authorization: unknown) => boolean;
  /** By the hash of the secret. Only valid keys stay here. */
  private readonly confirmed = new Map<string, { askedAt: number; grant: KeyGrant }>();
  private readonly pending = new Map<string, LookUp>();

  constructor(
    readonly keys: Client<OperatorKeysDefinition>,
    adminKeys: readonly string[],
  ) {
    this.isAdminKey = bearerCheck(adminKeys);
  }

  /**
   * Undefined if the `Authorization` value holds nothing that looks like a key of the operator. Rejects one that is
   * unknown or revoked. Every publish passes here, so there is a promise only when the key has to be looked up.
   */
  holderOf(authorization: unknown): KeyGrant | Promise<KeyGrant> | undefined {
    if (this.isAdminKey(authorization)) return ADMIN_GRANT;
    const secret = typeof authorization === 'string' ? BEARER_KEY.exec(authorization)?.[1] : undefined;
    if (secret === undefined) return undefined;
    const hash = hashSecret(secret);
    const known = this.confirmed.get(hash);
    const age = known ? performance.now() - known.askedAt : Infinity;
    if (!known || age >= TRUSTED_MS) return this.lookUp(hash, secret);
    // If this fails, the key is no longer confirmed, and the next request gets the error.
    if (age >= RENEW_AFTER_MS && !this.pending.has(hash)) this.lookUp(hash, secret).catch(() => undefined);
    return known.grant;
  }

  /** For a session that a key has opened. Undefined once the key is revoked. */
  async holderOfKey(id: string): Promise<KeyGrant | undefined> {
    const key = await this.keys.getOperatorKey({ id });
    return key.revokedAt === undefined ? grantOf(key) : undefined;
  }

  async revoke(id: string, actor: string): Promise<void> {
    await this.keys.revokeOperatorKey({ id, actor });
    await sleep(TRUSTED_MS + MARGIN_MS);
  }

  private lookUp(hash: string, secret: string): Promise<KeyGrant> {
    const askedAt = performance.now();
    const shared = this.pending.get(hash);
    if (shared && askedAt - shared.askedAt < TRUSTED_MS) return shared.answer;
    const answer: Promise<KeyGrant> = this.keys
      .authenticateOperator({ secret })
      .then(
        (key) => {
          const grant = grantOf(key);
          this.confirmed.set(hash, { askedAt, grant });
          return grant;
        },
        (error: unknown) => {
          this.confirmed.delete(hash);
          throw error;
        },
      )
      .finally(() => {
        if (this.pending.get(hash)?.answer === answer) this.pending.delete(hash);
      });
    this.pending.set(hash, { askedAt, answer });
    return answer;
  }
}

function grantOf({ id, name, role }: OperatorKey): KeyGrant {
  return {
    keyId: id,
    actor: `operator_key:${id} (${name})`,
    holder: `A key with the role ${role}`,
    permissions: permissionsOf(role),
  };
}
