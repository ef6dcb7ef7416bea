import type { Route } from '../api/route';
import { nativeRoute } from './native-route';
import { timeOf } from './present';
import { callerSchema, oneOf } from './schemas';

export const ACCOUNT_ROUTES: readonly Route[] = [
  nativeRoute({
    method: 'GET',
    path: '/v1/account',
    summary: 'The account and the key that is calling',
    replies: { 200: oneOf(callerSchema) },
    scope: 'account:read',
    async handle({ platform, caller: { account, credential, scopes, actor } }) {
      const data = {
        object: 'account',
        company: { id: account.id, name: account.name, tax_id: null },
        // Billhook has no plans. The vendor's clients expect these objects.
        plan: { slug: 'standard', name: 'Standard' },
        addon: { active: true, in_grace: false, expires_at: null },
        api_key: {
          id: credential?.id ?? actor,
          name: credential?.name ?? actor,
          prefix: credential?.prefix ?? '',
          scopes,
          tier: 'standard',
          created_at: timeOf(credential?.createdAt ?? account.createdAt),
          last_used_at: timeOf(credential?.lastUsedAt),
          expires_at: null,
        },
        egress_addresses: platform.egressAddresses,
      };
      return { status: 200, body: { data } };
    },
  }),
];
