import type { Account, Credential, EndpointScope } from '@billhook/contracts';

/** Who is calling, and what they may see. */
export interface Caller {
  readonly account: Account;
  /** Absent for a delegate: the operator or a dashboard session, who act for the account without one of its keys. */
  readonly credential?: Credential;
  /** Names the caller in the audit history. */
  readonly actor: string;
  readonly scopes: readonly string[];
  /** Every endpoint call passes this on, and every other call its account and mode. `sealedFor` adds the companies. */
  readonly scope: EndpointScope;
}
