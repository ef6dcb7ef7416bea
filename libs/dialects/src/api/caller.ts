import type { Account, Credential, EndpointScope } from '@billhook/contracts';

/** Who is calling, and what they may see. */
export interface Caller {
  readonly account: Account;
  /** Absent for a delegate. */
  readonly credential?: Credential;
  /** Names the caller in the audit history. */
  readonly actor: string;
  readonly scopes: readonly string[];
  /** Every endpoint call passes this on, and every other call its account and mode. `sealedFor` adds the companies. */
  readonly scope: EndpointScope;
}
