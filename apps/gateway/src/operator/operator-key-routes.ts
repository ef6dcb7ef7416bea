import { type OperatorKey, present } from '@billhook/contracts';
import { line, nativeSchemas, type Route, timeOf, wholeList } from '@billhook/dialects';
import { OPERATOR_ROLES } from '@billhook/domain';
import { z } from 'zod';
import { ADMIN, operatorRoute } from './operator-route';
import type { Operators } from './operators';
import { listOf, oneOf } from './schemas';

const OPERATOR_KEYS = `${ADMIN}/operator_keys`;
const { idSchema, timeSchema } = nativeSchemas;

const keyBody = z.strictObject({
  name: line(255).min(1).describe("The audit history shows it, to the endpoint's account too."),
  role: z.enum(OPERATOR_ROLES),
});

const keySchema = z
  .strictObject({
    id: idSchema,
    object: z.literal('operator_key'),
    name: z.string(),
    role: z.enum(OPERATOR_ROLES),
    prefix: z.string(),
    created_at: timeSchema,
    created_by: z.string(),
    last_used_at: timeSchema.nullable(),
    revoked_at: timeSchema.nullable(),
    revoked_by: z.string().nullable(),
    secret: z.string().optional().describe('Only in the answer that issues it.'),
  })
  .meta({ id: 'OperatorKey' });

function presentKey(key: OperatorKey, secret?: string): object {
  return {
    id: key.id,
    object: 'operator_key',
    name: key.name,
    role: key.role,
    prefix: key.prefix,
    created_at: timeOf(key.createdAt),
    created_by: key.createdBy,
    last_used_at: timeOf(key.lastUsedAt),
    revoked_at: timeOf(key.revokedAt),
    revoked_by: key.revokedBy ?? null,
    secret,
  };
}

export function operatorKeyRoutes(operators: Operators): Route[] {
  const { keys } = operators;
  return [
    operatorRoute({
      method: 'POST',
      path: OPERATOR_KEYS,
      summary: 'Issue an operator key with a role. Its secret is shown only here',
      body: keyBody,
      replies: { 201: oneOf(keySchema) },
      async handle({ body, actor }) {
        const { key, secret } = await keys.issueOperatorKey({ ...body, actor });
        const data = presentKey(present(key), secret);
        return { status: 201, headers: { 'Cache-Control': 'no-store' }, body: { data } };
      },
    }),
    operatorRoute({
      method: 'GET',
      path: OPERATOR_KEYS,
      summary: 'List the operator keys, revoked ones too',
      replies: { 200: listOf(keySchema) },
      handle: async () => wholeList((await keys.listOperatorKeys({})).keys.map((key) => presentKey(key))),
    }),
    operatorRoute({
      method: 'GET',
      path: `${OPERATOR_KEYS}/:key`,
      summary: 'Read an operator key',
      replies: { 200: oneOf(keySchema) },
      handle: async ({ param }) => ({
        status: 200,
        body: { data: presentKey(await keys.getOperatorKey({ id: param('key') })) },
      }),
    }),
    operatorRoute({
      method: 'DELETE',
      path: `${OPERATOR_KEYS}/:key`,
      summary: 'Revoke an operator key, and end its dashboard sessions',
      replies: { 204: null },
      async handle({ param, actor }) {
        await operators.revoke(param('key'), actor);
        return { status: 204 };
      },
    }),
  ];
}
