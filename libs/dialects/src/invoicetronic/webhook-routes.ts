import type { Endpoint, EndpointRef } from '@billhook/contracts';
import { Refusal } from '@billhook/domain';
import { z } from 'zod';
import { integerParam, line, MAX_INT32, parseBody } from '../api/input';
import type { ApiReply, Route } from '../api/route';
import { switchedTo, unknownNames } from '../api/subscriptions';
import { type VendorCall, vendorRoute } from '../api/vendor-route';
import { admitting } from './access';
import { NAME, presentWebhook, webhookSchema } from './models';
import { compare, flagFilter, idFilter, pageQuery, pageReply, sortBy, windowOf } from './paging';

export const WEBHOOK = '/v1/webhook';

const reading = admitting('webhook:read');
const writing = admitting('webhook:write');

/** Clients send back all that they read, so read-only and unknown keys are ignored; `secret` too. */
const settings = z.object({
  url: line(2048).min(1),
  company_id: z.int().min(0).max(MAX_INT32).nullish(),
  enabled: z.boolean().nullish(),
  description: line(1024).nullish(),
  events: z.array(line(128)).max(500).nullish(),
});
const version = z.int32().nullish().describe('If given and not 0, the change is refused unless it is the current one.');

const createBody = settings.extend({ id: z.literal(0, 'must be left out, or be 0').nullish() });
const putBody = settings.extend({ id: z.int(), version });
const patchBody = settings.partial().extend({ version });

const listQuery = pageQuery.extend({
  sort: sortBy(webhookSchema.keyof().exclude(['secret']).options),
  company_id: idFilter,
  description: line(1024).optional(),
  enabled: flagFilter,
  events: line(128).optional(),
  url: line(2048).optional(),
});

/** The settings that the body names. One that it sets to null is there with the value undefined. */
async function settingsIn(
  { platform, caller }: VendorCall,
  { url, company_id, enabled, description, events }: z.output<typeof patchBody>,
  current?: Endpoint,
): Promise<Partial<Endpoint>> {
  const kept = ['*', ...(current?.events ?? [])];
  const [unknown] = events ? await unknownNames(platform, caller.account.id, NAME, events, kept) : [];
  if (unknown !== undefined) throw Refusal.invalid('events', `Event name not recognised: ${unknown}`);
  // A company id that is no integer is shown as null. Sending that back must not widen the webhook to all companies.
  const namesCompany = company_id !== undefined && (!current || company_id !== presentWebhook(current).company_id);
  return {
    ...(url !== undefined && { url }),
    ...(namesCompany && { companyId: company_id?.toString() }),
    ...(description !== undefined && { description: description ?? undefined }),
    ...(events !== undefined && { events: [...new Set(events)] }),
    ...switchedTo(enabled, current),
  };
}

async function update(call: VendorCall, ref: EndpointRef, body: z.output<typeof patchBody>): Promise<ApiReply> {
  const { platform, caller } = call;
  const changes = await settingsIn(call, body, await platform.endpoints.getEndpoint(ref));
  const updated = await platform.endpoints.updateEndpoint({
    ref,
    changes,
    fields: Object.keys(changes),
    actor: caller.actor,
    expectedVersion: body.version || undefined,
  });
  return { status: 200, body: presentWebhook(updated) };
}

function refInPath({ request, caller }: VendorCall): EndpointRef {
  return { scope: caller.scope, number: integerParam(request, 'id', 'webhook') };
}

export const WEBHOOK_ROUTES: readonly Route[] = [
  vendorRoute(reading, {
    method: 'GET',
    path: WEBHOOK,
    summary: 'List webhooks',
    query: listQuery,
    replies: { 200: z.array(webhookSchema) },
    async handle({ platform, caller, query }) {
      const { endpoints } = await platform.endpoints.listEndpoints({ scope: caller.scope });
      const exact = (['company_id', 'description', 'enabled', 'url'] as const).filter(
        (key) => query[key] !== undefined,
      );
      const { field, descending } = query.sort;
      const matches = endpoints
        .map(presentWebhook)
        .filter((webhook) => exact.every((key) => webhook[key] === query[key]))
        .filter(({ events }) => query.events === undefined || events.includes(query.events))
        .sort((a, b) => compare(a[field], b[field]));
      if (descending) matches.reverse();
      const { offset, limit } = windowOf(query);
      return pageReply(matches.slice(offset, offset + limit), matches.length);
    },
  }),

  vendorRoute(writing, {
    method: 'POST',
    path: WEBHOOK,
    summary: 'Create a webhook. Its secret is shown only here',
    body: createBody,
    replies: { 201: webhookSchema },
    async handle(call) {
      const { scope, actor } = call.caller;
      const endpoint = await settingsIn(call, parseBody(call.request, createBody));
      const created = await call.platform.endpoints.createEndpoint({ scope, endpoint, actor });
      return {
        status: 201,
        headers: { Location: `${call.platform.basePath}${WEBHOOK}/${created.number}` },
        body: presentWebhook(created),
      };
    },
  }),

  vendorRoute(writing, {
    method: 'PUT',
    path: WEBHOOK,
    summary: 'Change the webhook whose id is in the body. A field that is left out stays as it is',
    body: putBody,
    replies: { 200: webhookSchema },
    async handle(call) {
      const body = parseBody(call.request, putBody);
      if (body.id < 1 || body.id > MAX_INT32) throw Refusal.notFound('webhook');
      return update(call, { scope: call.caller.scope, number: body.id }, body);
    },
  }),

  vendorRoute(reading, {
    method: 'GET',
    path: `${WEBHOOK}/:id`,
    summary: 'Read a webhook',
    replies: { 200: webhookSchema },
    async handle(call) {
      return { status: 200, body: presentWebhook(await call.platform.endpoints.getEndpoint(refInPath(call))) };
    },
  }),

  vendorRoute(writing, {
    method: 'PATCH',
    path: `${WEBHOOK}/:id`,
    summary: 'Change some fields of a webhook, for instance to enable it again',
    body: patchBody,
    replies: { 200: webhookSchema },
    handle: async (call) => update(call, refInPath(call), parseBody(call.request, patchBody)),
  }),

  vendorRoute(writing, {
    method: 'DELETE',
    path: `${WEBHOOK}/:id`,
    summary: 'Delete a webhook, and get it back as it was',
    replies: { 200: webhookSchema },
    async handle(call) {
      const deleted = await call.platform.endpoints.deleteEndpoint({ ref: refInPath(call), actor: call.caller.actor });
      return { status: 200, body: presentWebhook(deleted) };
    },
  }),
];
