import { present } from '@billhook/contracts';
import { aggregateIdIn, EVERY_SUBSCRIBER, familyOf, MAX_REFERENCES, quoted, Refusal } from '@billhook/domain';
import { z } from 'zod';
import { line, operatorId } from '../api/input';
import type { Route } from '../api/route';
import { visibleTypes } from '../api/subscriptions';
import { nativeRoute } from './native-route';
import { timeOf } from './present';
import { countSchema, idSchema, oneOf, timeSchema } from './schemas';

const triggeredSchema = z.strictObject({
  id: idSchema,
  object: z.literal('test_event'),
  test: z.literal(true),
  type: z.string(),
  sequence: countSchema,
  created: timeSchema,
});

export const TEST_EVENT_ROUTES: readonly Route[] = [
  nativeRoute({
    method: 'POST',
    path: '/v1/test_events',
    summary: "Send the catalog's example of a type, marked as a test, to every endpoint that subscribes to it",
    replies: { 202: oneOf(triggeredSchema) },
    scope: 'webhooks:write',
    body: z.strictObject({
      type: line(128).min(1).describe("A type in the catalog, or a vendor's name for it."),
      aggregate_id: operatorId.nullish().describe("By default the example's id."),
      references: z.array(operatorId).max(MAX_REFERENCES).nullish(),
      company_id: operatorId.nullish().describe("Required with a key for several companies, and one of the key's."),
      correlation_id: line(255).min(1).nullish(),
    }),
    async handle({ platform, caller, body, operationId }) {
      const { accountId, livemode, companyIds } = caller.scope;
      const types = (await visibleTypes(platform, accountId)).filter(({ status }) => status === 'available');
      const type =
        types.find(({ name }) => name === body.type) ??
        types.find(({ names }) => Object.values(names).includes(body.type));
      if (!type) {
        const kin = types.map(({ name }) => name).filter((name) => familyOf(name) === body.type.split(/[._]/)[0]);
        const hint = kin.length > 0 ? ` It has ${kin.slice(0, 50).join(', ')}.` : '';
        throw Refusal.invalid('type', `${quoted(body.type)} is not in the event catalog.${hint}`);
      }
      if (type.example === undefined) throw Refusal.invalid('type', `${type.name} has no example in the catalog.`);
      const companyId = body.company_id ?? (companyIds.length === 1 ? companyIds[0] : undefined);
      if (companyIds.length > 0 && !companyIds.some((id) => id === companyId))
        throw Refusal.invalid('company_id', "company_id must be one of this key's companies.");

      const data = Buffer.from(type.example);
      const event = {
        ...{ accountId, livemode, companyId, data, type: type.name },
        aggregateId: body.aggregate_id ?? aggregateIdIn(type.name, data),
        references: body.references ?? [],
        correlationId: body.correlation_id ?? undefined,
        idempotencyKey: `test event ${operationId}`,
      };
      const { verdicts } = await platform.catalog.accept({
        submissions: [{ events: [event], testEndpointId: EVERY_SUBSCRIBER }],
      });
      const { problem, receipts } = present(verdicts[0]);
      if (problem) throw Refusal.from(problem);
      const { id, sequence, created } = present(receipts[0]);
      return {
        status: 202,
        body: { data: { id, object: 'test_event', test: true, type: type.name, sequence, created: timeOf(created) } },
      };
    },
  }),
];
