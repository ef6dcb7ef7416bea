import type { Caller } from '../api/caller';
import type { Route } from '../api/route';
import { accountUuidOf, companyUuidOf } from './companies';
import { nativeRoute } from './native-route';
import { timeOf } from './present';
import { callerSchema, meSchema, oneOf } from './schemas';

function presentKey({ account, credential, scopes, actor }: Caller): object {
  return {
    id: credential?.id ?? actor,
    name: credential?.name ?? actor,
    prefix: credential?.prefix ?? '',
    scopes,
    tier: 'standard',
    created_at: timeOf(credential?.createdAt ?? account.createdAt),
    last_used_at: timeOf(credential?.lastUsedAt),
    expires_at: null,
  };
}

export const ACCOUNT_ROUTES: readonly Route[] = [
  nativeRoute({
    method: 'GET',
    path: '/v1/account',
    summary: 'The account and the key that is calling',
    replies: { 200: oneOf(callerSchema) },
    scope: 'account:read',
    async handle({ platform, caller }) {
      const { id, name, taxId = '' } = caller.account;
      const data = {
        object: 'account',
        company: { id, name, tax_id: taxId },
        // Billhook has no plans. The vendor's clients expect these objects.
        plan: { slug: 'standard', name: 'Standard' },
        addon: { active: true, in_grace: false, expires_at: null },
        api_key: presentKey(caller),
        egress_addresses: platform.egressAddresses,
      };
      return { status: 200, body: { data } };
    },
  }),

  nativeRoute({
    method: 'GET',
    path: '/v1/me',
    layout: 'company',
    summary: 'The account, the key that is calling, and the company to name in paths',
    replies: { 200: oneOf(meSchema) },
    scope: 'account:read',
    async handle({ platform, caller }) {
      const { name, taxId = '' } = caller.account;
      const environment = caller.scope.livemode ? 'live' : 'test';
      const data = {
        object: 'me',
        account: { id: accountUuidOf(caller.account), name, environment, is_provider: false, privileged_scopes: [] },
        api_key: { ...presentKey(caller), environment },
        scope: [{ id: companyUuidOf(caller), tax_id: taxId, name }],
        // No account manages another in Billhook.
        client_accounts: [],
        client_accounts_visible: false,
        client_accounts_has_more: false,
        egress_addresses: platform.egressAddresses,
      };
      return { status: 200, body: { data } };
    },
  }),
];
