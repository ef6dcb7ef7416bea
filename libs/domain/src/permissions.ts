// A route needs one permission, and a caller holds a list of them. Roles and sessions are only such lists.
import { Refusal } from './refusal';

/** Each with the words that complete "may not …". */
const PERMISSIONS = {
  publish: 'publish events',
  read: 'read accounts, endpoints, events or deliveries',
  resend: 'ping, replay or recover',
  manage: 'change endpoints or their deliveries',
  see_secrets: 'see secrets',
  grant_access: 'make or revoke keys, or give consent',
  administer: 'administer Billhook',
} as const;

export type Permission = keyof typeof PERMISSIONS;

/** All that can be done within one account. */
export const ACCOUNT_PERMISSIONS: readonly Permission[] = ['read', 'resend', 'manage', 'see_secrets', 'grant_access'];

/** What a sign-in link can give. */
export const ACCESS_LEVELS = ['read', 'manage', 'full'] as const;
export type AccessLevel = (typeof ACCESS_LEVELS)[number];

const ACCESS_PERMISSIONS: Readonly<Record<AccessLevel, readonly Permission[]>> = {
  read: ['read'],
  manage: ['read', 'resend', 'manage', 'see_secrets'],
  full: ACCOUNT_PERMISSIONS,
};

export const OPERATOR_ROLES = ['publish', 'support', 'admin'] as const;
export type OperatorRole = (typeof OPERATOR_ROLES)[number];

const ROLE_PERMISSIONS: Readonly<Record<OperatorRole, readonly Permission[]>> = {
  publish: ['publish'],
  support: ['read', 'resend'],
  admin: [...ACCOUNT_PERMISSIONS, 'publish', 'administer'],
};

export const OPERATOR_KEY_PREFIX = 'bh_op_';

export interface Grant {
  /** Names its holder in the audit history. */
  readonly actor: string;
  /** Names its holder at the start of a refusal, such as "A support key". */
  readonly holder: string;
  readonly permissions: readonly Permission[];
  /** Absent or empty for all of an account's companies. */
  readonly companyIds?: readonly string[];
}

/** A role that a later release has stored permits nothing. */
export function permissionsOf(role: string): readonly Permission[] {
  return Object.hasOwn(ROLE_PERMISSIONS, role) ? ROLE_PERMISSIONS[role as OperatorRole] : [];
}

/** So does such a level of access. */
export function permissionsWith(access: string): readonly Permission[] {
  return Object.hasOwn(ACCESS_PERMISSIONS, access) ? ACCESS_PERMISSIONS[access as AccessLevel] : [];
}

export function requirePermission({ holder, permissions }: Grant, needed: Permission): void {
  if (permissions.includes(needed)) return;
  throw new Refusal('forbidden', 'insufficient_role', `${holder} may not ${PERMISSIONS[needed]}.`);
}
