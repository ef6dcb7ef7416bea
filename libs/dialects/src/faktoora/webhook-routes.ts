import { type Endpoint, type EndpointRef, present } from '@billhook/contracts';
import { quoted, Refusal, shownIdOf } from '@billhook/domain';
import { z } from 'zod';
import { callerWithKey, minuteQuota, rateLimited, requireScope } from '../api/admission';
import type { Caller } from '../api/caller';
import { line, parseBody, endpointIdParam } from '../api/input';
import { type ApiRequest, headerOf, type Platform, type Route } from '../api/route';
import { secretHeader } from '../api/secret-header';
import { unknownNames } from '../api/subscriptions';
import { type VendorCall, vendorRoute } from '../api/vendor-route';
import { NAME } from './delivery';

export const BASE = '/api/v1';
export const SCOPES = ['webhooks:read', 'webhooks:write'] as const;

const WEBHOOKS = `${BASE}/webhooks`;
/** An older edition of the vendor's guide subscribes with these names. Its deliveries have today's. */
const OLDER_NAMES = new Map([['invoiceCreated', 'invoiceCreate']]);

const createBody = z.object({ action: line(128).min(1), target: line(2048).min(1) });
const updateBody = createBody.partial();

const subscription = z.strictObject({
  id: z.string().describe('A UUID, unless it was imported with another id.'),
  action: z.string(),
  target: z.string(),
  createdAt: z.iso.datetime(),
  updatedAt: z.iso.datetime(),
});

async function admit(request: ApiRequest, platform: Platform): Promise<Caller> {
  const caller = await callerWithKey(platform, NAME, headerOf(request, 'x-api-key'));
  const quota = minuteQuota(platform, present(caller.credential).id);
  const [state] = quota ? (await platform.access.spendQuota({ quotas: [quota] })).states : [];
  if (state?.exceeded) throw rateLimited(state);
  requireScope(caller, request.method === 'GET' || request.method === 'HEAD' ? 'webhooks:read' : 'webhooks:write');
  return caller;
}

function presentSubscription({
  id,
  importedId,
  events,
  metadata,
  url,
  createdAt,
  updatedAt,
}: Endpoint): z.input<typeof subscription> {
  const [action = ''] = events;
  const asSubscribed = metadata.subscribed_as ?? '';
  return {
    id: shownIdOf({ id, importedId }),
    // A client that looks for its own subscription in the list expects the name that it used.
    action: OLDER_NAMES.get(asSubscribed) === action ? asSubscribed : action,
    target: url,
    createdAt: new Date(createdAt).toISOString(),
    updatedAt: new Date(updatedAt).toISOString(),
  };
}

async function settingsFor(
  { platform, caller }: VendorCall,
  action: string,
  current?: Endpoint,
): Promise<Pick<Endpoint, 'events' | 'metadata'>> {
  const events = [OLDER_NAMES.get(action) ?? action];
  if ((await unknownNames(platform, caller.account.id, NAME, events, current?.events)).length > 0)
    throw Refusal.invalid('action', `action ${quoted(action)} is not known.`);
  const { subscribed_as, ...metadata } = current?.metadata ?? {};
  return { events, metadata: OLDER_NAMES.has(action) ? { ...metadata, subscribed_as: action } : metadata };
}

function refInPath({ request, caller }: VendorCall): EndpointRef {
  return { scope: caller.scope, id: endpointIdParam(request, 'id', 'webhook') };
}

export const WEBHOOK_ROUTES: readonly Route[] = [
  vendorRoute(admit, {
    method: 'GET',
    path: WEBHOOKS,
    summary: 'List every subscription, oldest first',
    replies: { 200: z.array(subscription) },
    async handle({ platform, caller }) {
      const { endpoints } = await platform.endpoints.listEndpoints({ scope: caller.scope });
      return { status: 200, body: endpoints.map(presentSubscription) };
    },
  }),

  vendorRoute(admit, {
    method: 'POST',
    path: WEBHOOKS,
    summary: 'Subscribe a target to one action. The header Billhook-Webhook-Secret has its signing secret',
    body: createBody,
    replies: { 200: subscription },
    async handle(call) {
      const { scope, actor } = call.caller;
      const { action, target } = parseBody(call.request, createBody);
      // The vendor's API cannot name a company, so a key that is tied to one subscribes for that one.
      const companyId = scope.companyIds.length === 1 ? scope.companyIds[0] : undefined;
      const endpoint = { url: target, companyId, ...(await settingsFor(call, action)) };
      const created = await call.platform.endpoints.createEndpoint({ scope, endpoint, actor, mustResolve: true });
      return { status: 200, headers: secretHeader(created), body: presentSubscription(created) };
    },
  }),

  vendorRoute(admit, {
    method: 'PATCH',
    path: `${WEBHOOKS}/:id`,
    summary: 'Change the action, the target or both',
    body: updateBody,
    replies: { 200: subscription },
    async handle(call) {
      const { platform, caller } = call;
      const ref = refInPath(call);
      const current = await platform.endpoints.getEndpoint(ref);
      const { action, target } = parseBody(call.request, updateBody);
      const changes = { ...(target && { url: target }), ...(action && (await settingsFor(call, action, current))) };
      const updated = await platform.endpoints.updateEndpoint({
        ref,
        changes,
        fields: Object.keys(changes),
        actor: caller.actor,
        mustResolve: true,
      });
      return { status: 200, body: presentSubscription(updated) };
    },
  }),

  vendorRoute(admit, {
    method: 'DELETE',
    path: `${WEBHOOKS}/:id`,
    summary: 'Unsubscribe',
    replies: { 200: z.strictObject({ succeed: z.literal(true) }) },
    async handle(call) {
      await call.platform.endpoints.deleteEndpoint({ ref: refInPath(call), actor: call.caller.actor });
      return { status: 200, body: { succeed: true } };
    },
  }),
];
