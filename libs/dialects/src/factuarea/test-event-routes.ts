import { type EventDraft, present, type Receipt } from '@billhook/contracts';
import {
  aggregateIdIn,
  EVERY_SUBSCRIBER,
  familyOf,
  MAX_REFERENCES,
  patternCovers,
  quoted,
  Refusal,
} from '@billhook/domain';
import { z } from 'zod';
import { line, operatorId } from '../api/input';
import type { Route } from '../api/route';
import { nameIn, refuseIfDisabled, visibleTypes } from '../api/subscriptions';
import { dialectOf, ENDPOINTS } from './endpoint-routes';
import { endpointRef, type NativeCall, nativeRoute } from './native-route';
import { timeOf } from './present';
import { countSchema, idSchema, oneOf, testEventSchema, timeSchema } from './schemas';

const triggeredSchema = z.strictObject({
  id: idSchema,
  object: z.literal('test_event'),
  test: z.literal(true),
  type: z.string(),
  sequence: countSchema,
  created: timeSchema,
});

async function acceptTestEvent(
  { platform, operationId }: NativeCall,
  draft: Partial<EventDraft>,
  testEndpointId: string,
): Promise<Receipt> {
  const events = [{ ...draft, idempotencyKey: `test event ${operationId}` }];
  const { verdicts } = await platform.catalog.accept({ submissions: [{ events, testEndpointId }] });
  const { problem, receipts } = present(verdicts[0]);
  if (problem) throw Refusal.from(problem);
  return present(receipts[0]);
}

export const TEST_EVENT_ROUTES: readonly Route[] = [
  nativeRoute({
    method: 'POST',
    path: `${ENDPOINTS}/:id/test_event`,
    summary: "Send the catalog's example of a type to this endpoint alone",
    replies: { 202: oneOf(testEventSchema) },
    scope: 'webhooks:write',
    body: z.object({ type: line(128).nullish() }),
    async handle(call) {
      const { platform, body } = call;
      const endpoint = await platform.endpoints.getEndpoint(endpointRef(call));
      refuseIfDisabled(endpoint);
      const { accountId, livemode, companyId } = endpoint;
      const dialect = dialectOf(platform, endpoint);
      const available = (await visibleTypes(platform, accountId)).filter(
        (type) => type.status === 'available' && nameIn(dialect, type),
      );
      const subscribed = endpoint.events.flatMap((pattern) =>
        available.filter((type) => patternCovers(pattern, nameIn(dialect, type) ?? '')),
      );
      const type = subscribed.find(
        (candidate) => !body.type || candidate.name === body.type || nameIn(dialect, candidate) === body.type,
      );
      if (!type)
        throw Refusal.invalid(
          'type',
          `${body.type ? quoted(body.type) : 'The first subscription'} is not an available type that the endpoint subscribes to.`,
        );

      const event = { accountId, livemode, companyId, type: type.name, data: Buffer.from(type.example ?? '{}') };
      const { id } = await acceptTestEvent(call, event, endpoint.id);
      return {
        status: 202,
        body: { data: { object: 'webhook_test_event', test: true, type: type.name, event_id: id } },
      };
    },
  }),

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
    async handle(call) {
      const { platform, caller, body } = call;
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
      };
      const { id, sequence, created } = await acceptTestEvent(call, event, EVERY_SUBSCRIBER);
      return {
        status: 202,
        body: { data: { id, object: 'test_event', test: true, type: type.name, sequence, created: timeOf(created) } },
      };
    },
  }),
];
