import type { Credential } from '@billhook/contracts';
import type { Decider, Stamp } from './decider';
import { Refusal } from './refusal';

/** An API key or an OAuth client. Only the hash of its secret is ever stored. */
export type CredentialState = Credential & { readonly hash: string };
type Terms = Omit<CredentialState, 'createdAt' | 'lastUsedAt' | 'revokedAt'>;

export type CredentialCommand = Stamp &
  ({ readonly type: 'IssueCredential'; readonly terms: Terms } | { readonly type: 'RevokeCredential' });

export type CredentialEvent = Stamp &
  ({ readonly type: 'CredentialIssued'; readonly terms: Terms } | { readonly type: 'CredentialRevoked' });

export const credentialDecider: Decider<CredentialState, CredentialCommand, CredentialEvent> = {
  decide(command, credential) {
    if (command.type === 'IssueCredential') return credential ? [] : [{ ...command, type: 'CredentialIssued' }];
    if (!credential) throw Refusal.notFound('credential');
    return credential.revokedAt === undefined ? [{ ...command, type: 'CredentialRevoked' }] : [];
  },

  evolve(credential, event) {
    if (event.type === 'CredentialIssued') return { ...event.terms, createdAt: event.at };
    return credential && { ...credential, revokedAt: event.at };
  },
};

/** A SHA-256 digest as it is stored, in lower-case hex. An import gives it in base64, or in hex with `0x`, `\x` or neither. */
export function digestAsHex(digest: string): string {
  return digest.length < 64 ? Buffer.from(digest, 'base64').toString('hex') : digest.slice(-64).toLowerCase();
}
