import type { Account, Credential, EndpointScope } from '@billhook/contracts';
import type { Permission } from '@billhook/domain';

/** Who is calling, and what they may see. */
export interface Caller {
  readonly account: Account;
  /** Absent for a delegate: the operator or a dashboard session, who act for the account without one of its keys. */
  readonly credential?: Credential;
  /** Names the caller in the audit history. */
  readonly actor: string;
  /** What a delegate may do. Absent for an account's own key, which its scopes limit. */
  readonly permissions?: readonly Permission[];
  readonly scopes: readonly string[];
  /** Every endpoint call passes this on, and every other call its account and mode. `sealedFor` adds the companies. */
  readonly scope: EndpointScope;
}

/** With the admin key, an operator key of the role admin, or a session of either. */
export function isOperator({ permissions }: Caller): boolean {
  return permissions?.includes('administer') ?? false;
}
