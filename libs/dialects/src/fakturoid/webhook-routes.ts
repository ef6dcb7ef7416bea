import type { Endpoint, EndpointRef } from '@billhook/contracts';
import { shownIdOf } from '@billhook/domain';
import { z } from 'zod';
import { integerParam, offsetOf } from '../api/input';
import type { Platform, Route } from '../api/route';
import { secretHeader } from '../api/secret-header';
import { isOn } from '../api/subscriptions';
import { type VendorCall, vendorRoute } from '../api/vendor-route';
import { admitWebhookManager, BASE } from './access';
import { timeSchema } from './delivery';
import { timeOf } from './time';
import { createBody, PAGE_SIZE, pageQuery, settingsIn, updateBody } from './webhook-input';

export const WEBHOOKS = `${BASE}/accounts/:slug/webhooks`;

const webhookSchema = z.strictObject({
  id: z.int(),
  failed_deliveries_uuid: z.string().describe('A UUID, unless it was imported with another id.'),
  webhook_url: z.string(),
  auth_header: z.string().nullable(),
  active: z.boolean(),
  events: z.array(z.string()),
  url: z.string().describe("The webhook's own address in this API."),
  created_at: timeSchema,
  updated_at: timeSchema,
});

function presentWebhook({ publicUrl }: Platform, endpoint: Endpoint): z.input<typeof webhookSchema> {
  return {
    id: endpoint.number,
    failed_deliveries_uuid: shownIdOf(endpoint),
    webhook_url: endpoint.url,
    auth_header: endpoint.authHeader ?? null,
    active: isOn(endpoint),
    events: endpoint.events,
    url: `${publicUrl}${BASE}/accounts/${endpoint.accountId}/webhooks/${endpoint.number}.json`,
    created_at: timeOf(endpoint.createdAt),
    updated_at: timeOf(endpoint.updatedAt),
  };
}

function refInPath({ request, caller }: VendorCall): EndpointRef {
  return { scope: caller.scope, number: integerParam(request, 'id', 'webhook') };
}

export const WEBHOOK_ROUTES: readonly Route[] = [
  vendorRoute(admitWebhookManager, {
    method: 'GET',
    path: `${WEBHOOKS}.json`,
    summary: "List this client's webhooks, oldest first and 40 to a page",
    query: pageQuery,
    replies: { 200: z.array(webhookSchema) },
    async handle({ platform, caller, query }) {
      const offset = offsetOf(query.page, PAGE_SIZE);
      const { endpoints } = await platform.endpoints.listEndpoints({ scope: caller.scope, limit: offset + PAGE_SIZE });
      return { status: 200, body: endpoints.slice(offset).map((endpoint) => presentWebhook(platform, endpoint)) };
    },
  }),

  vendorRoute(admitWebhookManager, {
    method: 'POST',
    path: `${WEBHOOKS}.json`,
    summary: 'Create a webhook. The header Billhook-Webhook-Secret has its signing secret',
    body: createBody,
    replies: { 201: webhookSchema },
    async handle(call) {
      const { scope, actor } = call.caller;
      const created = await call.platform.endpoints.createEndpoint({ scope, endpoint: await settingsIn(call), actor });
      const body = presentWebhook(call.platform, created);
      return { status: 201, headers: { Location: body.url, ...secretHeader(created) }, body };
    },
  }),

  vendorRoute(admitWebhookManager, {
    method: 'GET',
    path: `${WEBHOOKS}/:id.json`,
    summary: 'Read a webhook',
    replies: { 200: webhookSchema },
    async handle(call) {
      const endpoint = await call.platform.endpoints.getEndpoint(refInPath(call));
      return { status: 200, body: presentWebhook(call.platform, endpoint) };
    },
  }),

  vendorRoute(admitWebhookManager, {
    method: 'PATCH',
    path: `${WEBHOOKS}/:id.json`,
    summary: 'Change some fields of a webhook',
    body: updateBody,
    replies: { 200: webhookSchema },
    async handle(call) {
      const { platform, caller } = call;
      const ref = refInPath(call);
      const changes = await settingsIn(call, await platform.endpoints.getEndpoint(ref));
      const fields = Object.keys(changes);
      const updated = await platform.endpoints.updateEndpoint({ ref, changes, fields, actor: caller.actor });
      return { status: 200, body: presentWebhook(platform, updated) };
    },
  }),

  vendorRoute(admitWebhookManager, {
    method: 'DELETE',
    path: `${WEBHOOKS}/:id.json`,
    summary: 'Delete a webhook',
    replies: { 204: null },
    async handle(call) {
      await call.platform.endpoints.deleteEndpoint({ ref: refInPath(call), actor: call.caller.actor });
      return { status: 204 };
    },
  }),
];
