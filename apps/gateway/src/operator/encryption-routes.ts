import type { EncryptionStatus } from '@billhook/contracts';
import type { ApiReply, Route } from '@billhook/dialects';
import { ADMIN, operatorRoute } from './operator-route';
import { encryptionSchema, oneOf } from './schemas';

function presentStatus({ currentKeyId, accountsByKey }: EncryptionStatus): ApiReply {
  const data = { object: 'encryption', current_key_id: currentKeyId, accounts_by_key: accountsByKey };
  return { status: 200, body: { data } };
}

export const ENCRYPTION_ROUTES: readonly Route[] = [
  operatorRoute({
    method: 'GET',
    path: `${ADMIN}/encryption`,
    needs: 'read',
    summary: 'How many accounts are under each encryption key',
    replies: { 200: oneOf(encryptionSchema) },
    handle: async ({ platform }) => presentStatus(await platform.access.getEncryption({})),
  }),

  operatorRoute({
    method: 'POST',
    path: `${ADMIN}/encryption/rewrap`,
    summary: 'Move every account to the first of BILLHOOK_ENCRYPTION_KEYS',
    replies: { 200: oneOf(encryptionSchema) },
    handle: async ({ platform }) => presentStatus(await platform.access.rewrapKeys({})),
  }),
];
