import { type Endpoint, present } from '@billhook/contracts';
import { Refusal, shownIdOf } from '@billhook/domain';
import { RawJson } from '@billhook/raw-json';
import { isOperator } from '../api/caller';
import { defaultFormat, requireOfferedFormat } from '../api/offer';
import type { ApiReply, Platform, Route } from '../api/route';
import { checkSubscriptions } from '../api/subscriptions';
import type { Dialect } from '../dialect';
import { pathFor } from './companies';
import { importedFields, importedIn } from './endpoint-import';
import { createBody, rotateBody, settingsIn, updateBody } from './endpoint-input';
import { endpointRef, NAME, type NativeCall, nativeRoute } from './native-route';
import { cursorsOf, endpointPageQuery, pageOf, wholeList } from './paging';
import { presentEndpoint, timeOf } from './present';
import { auditEntrySchema, endpointSchema, listOf, oneOf, secretReplySchema } from './schemas';
import { eventsShownTo, isEcho } from './shown-events';

export const ENDPOINTS = '/v1/webhook_endpoints';

/** A delegate sees the endpoints of every dialect here. */
export function dialectOf(platform: Platform, { dialect }: Pick<Endpoint, 'dialect'>): Dialect {
  return present(platform.dialects.find(({ name }) => name === dialect));
}

/** An endpoint can be managed while the delivery log is away; its health is then left empty. */
async function presenterFor(call: NativeCall, endpoints: readonly Endpoint[]): Promise<(endpoint: Endpoint) => object> {
  const { platform, caller, style } = call;
  const [{ health }, eventsOf] = await Promise.all([
    platform.deliveryLog
      .getHealth({ accountId: caller.scope.accountId, endpointIds: endpoints.map(({ id }) => id) })
      .catch(() => ({ health: [] })),
    eventsShownTo(call, endpoints),
  ]);
  return (endpoint) => ({
    ...presentEndpoint(
      endpoint,
      dialectOf(platform, endpoint),
      health.find(({ endpointId }) => endpointId === endpoint.id),
    ),
    enabled_events: eventsOf(endpoint),
    status: endpoint.status === 'enabled' ? style.enabledStatus : endpoint.status,
  });
}

async function replyWith(call: NativeCall, endpoint: Endpoint, status = 200): Promise<ApiReply> {
  const data = (await presenterFor(call, [endpoint]))(endpoint);
  const warnings = [
    endpoint.secret && 'Store the secret now. It will not be shown again.',
    endpoint.ipAllowlist.length > 0 &&
      call.platform.egressAddresses.length === 0 &&
      'ip_allowlist is stored but has no effect, because the operator has listed no egress addresses.',
  ].flatMap((warning) => (warning ? [`199 - "${warning}"`] : []));
  const headers = {
    ...(warnings.length > 0 && { Warning: warnings.join(', ') }),
    ...(status === 201 && {
      Location: call.platform.basePath + pathFor(call.request, `${ENDPOINTS}/${shownIdOf(endpoint)}`),
    }),
  };
  // The vendor's guide shows a new secret at the top level, and its OpenAPI file inside `data`.
  return { status, headers, body: endpoint.secret ? { ...data, data } : { data } };
}

export const ENDPOINT_ROUTES: readonly Route[] = [
  nativeRoute({
    method: 'POST',
    path: ENDPOINTS,
    summary: 'Create an endpoint. With the admin key it may bring its secret, id, number, created_at and dialect',
    replies: { 201: secretReplySchema },
    scope: 'webhooks:write',
    body: createBody,
    operatorBody: createBody.extend(importedFields.shape),
    async handle(call) {
      const { platform, caller, operationId } = call;
      const imported = await importedIn(call);
      const endpoint = { ...settingsIn(call), ...imported };
      const dialect = imported?.dialect ?? NAME;
      if (dialect === NAME) endpoint.apiVersion ??= call.style.pin;
      if (!isOperator(caller)) {
        // A session reaches this route even where the API is switched off.
        if (platform.offer.disabledDialects.includes(NAME))
          throw Refusal.invalid('dialect', 'Endpoints in this format are not on offer.');
        endpoint.format ??= defaultFormat(platform.offer);
        requireOfferedFormat(platform, caller, endpoint);
      }
      if (!caller.credential && caller.scope.companyIds.length === 1) endpoint.companyId ??= caller.scope.companyIds[0];
      if (!endpoint.events) throw Refusal.invalid('enabled_events', 'enabled_events is required.');
      await checkSubscriptions(
        platform,
        caller.account.id,
        dialectOf(platform, { dialect }),
        endpoint.events,
        'enabled_events',
      );
      const scope = { ...caller.scope, dialect, owner: imported?.owner };
      return replyWith(
        call,
        await platform.endpoints.createEndpoint({
          scope,
          endpoint,
          actor: caller.actor,
          operationId,
          imported: imported !== undefined,
        }),
        201,
      );
    },
  }),

  nativeRoute({
    method: 'GET',
    path: ENDPOINTS,
    summary: 'List endpoints, oldest first',
    replies: { 200: listOf(endpointSchema) },
    scope: 'webhooks:read',
    query: endpointPageQuery,
    async handle(call) {
      const cursors = cursorsOf(call.query);
      const { endpoints, hasMore } = await call.platform.endpoints.listEndpoints({
        scope: call.caller.scope,
        ...cursors,
      });
      return { status: 200, body: pageOf(endpoints, hasMore, await presenterFor(call, endpoints), cursors) };
    },
  }),

  nativeRoute({
    method: 'GET',
    path: `${ENDPOINTS}/:id`,
    summary: 'Read an endpoint',
    replies: { 200: oneOf(endpointSchema) },
    scope: 'webhooks:read',
    handle: async (call) => replyWith(call, await call.platform.endpoints.getEndpoint(endpointRef(call))),
  }),

  nativeRoute({
    method: 'PUT',
    path: `${ENDPOINTS}/:id`,
    summary: 'Change some fields of an endpoint',
    replies: { 200: oneOf(endpointSchema) },
    scope: 'webhooks:write',
    body: updateBody,
    async handle(call) {
      const { platform, caller } = call;
      const ref = endpointRef(call);
      const changes = settingsIn(call);
      if ('format' in changes && changes.format !== (await platform.endpoints.getEndpoint(ref)).format)
        requireOfferedFormat(platform, caller, changes);
      if (changes.events) {
        const current = await platform.endpoints.getEndpoint(ref);
        await checkSubscriptions(
          platform,
          caller.account.id,
          dialectOf(platform, current),
          changes.events,
          'enabled_events',
          current.events,
        );
        if (await isEcho(call, current, changes.events)) delete changes.events;
      }
      return replyWith(
        call,
        await platform.endpoints.updateEndpoint({ ref, changes, fields: Object.keys(changes), actor: caller.actor }),
      );
    },
  }),

  nativeRoute({
    method: 'DELETE',
    path: `${ENDPOINTS}/:id`,
    summary: 'Delete an endpoint, and cancel what is waiting for it',
    replies: { 204: null },
    scope: 'webhooks:delete',
    async handle(call) {
      await call.platform.endpoints.deleteEndpoint({ ref: endpointRef(call), actor: call.caller.actor });
      return { status: 204 };
    },
  }),

  nativeRoute({
    method: 'POST',
    path: `${ENDPOINTS}/:id/rotate_secret`,
    summary: 'Replace the signing secret; the old one also signs for 24 hours, or for grace_seconds',
    body: rotateBody,
    replies: { 200: secretReplySchema },
    scope: 'webhooks:write',
    async handle(call) {
      const { platform, caller, operationId, body } = call;
      const action = { ref: endpointRef(call), actor: caller.actor, operationId };
      const graceSeconds = body.grace_seconds ?? undefined;
      return replyWith(call, await platform.endpoints.rotateSecret({ ...action, graceSeconds }));
    },
  }),

  nativeRoute({
    method: 'GET',
    path: `${ENDPOINTS}/:id/history`,
    summary: 'Who changed what, and when; oldest first',
    replies: { 200: listOf(auditEntrySchema) },
    scope: 'webhooks:read',
    async handle(call) {
      const { entries } = await call.platform.endpoints.getHistory(endpointRef(call));
      const data = entries.map(({ version, type, actor, at, details }) => ({
        object: 'audit_entry',
        version,
        type,
        actor,
        created_at: timeOf(at),
        details: new RawJson(details),
      }));
      return wholeList(data);
    },
  }),
];
