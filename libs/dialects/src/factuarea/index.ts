import { shownEventId } from '@billhook/domain';
import type { ServedDialect } from '../api/route';
import { activeSecrets, timestampedSignature } from '../signatures';
import { ACCOUNT_ROUTES } from './account-routes';
import { companyRoutes } from './companies';
import { DELIVERY_ROUTES } from './delivery-routes';
import { ENDPOINT_EVENT_ROUTES } from './endpoint-event-routes';
import { ENDPOINT_ROUTES } from './endpoint-routes';
import { nativeError } from './errors';
import { EVENT_ROUTES } from './event-routes';
import { FACTUAREA_EVENTS } from './events';
import { FILTER_PREVIEW_ROUTES } from './filter-preview-routes';
import { FORMAT_ROUTES } from './format-routes';
import { NAME, SCOPES } from './native-route';
import { eventBody } from './present';
import { RECOVERY_ROUTES } from './recovery-routes';
import { errorSchema, eventSchema } from './schemas';
import { TEST_EVENT_ROUTES } from './test-event-routes';

const FLAT_ROUTES = [
  ...ENDPOINT_ROUTES,
  ...ENDPOINT_EVENT_ROUTES,
  ...DELIVERY_ROUTES,
  ...RECOVERY_ROUTES,
  ...EVENT_ROUTES,
  ...TEST_EVENT_ROUTES,
  ...FILTER_PREVIEW_ROUTES,
  ...ACCOUNT_ROUTES,
];

/** The native dialect. Its endpoints expose every feature of the engine as extra fields. */
export const factuarea: ServedDialect = {
  name: NAME,
  native: true,
  events: FACTUAREA_EVENTS,
  api: {
    about: {
      title: 'Factuarea (native)',
      description:
        'An account manages its endpoints and reads its events here. The key may also be sent as X-API-Key. The operator acts for an account with the admin key and the header Billhook-Account, plus Billhook-Mode: test for test mode. A call under /v1/companies, or with a version header from 2026-10-01 on, is answered in the newer style that the fields describe.',
      security: 'bearer',
      errorBody: errorSchema,
    },
    prefixes: ['/v1', '/v1/webhook_endpoints'],
    routes: [...FLAT_ROUTES, ...companyRoutes(FLAT_ROUTES), ...FORMAT_ROUTES],
    refuse: nativeError,
  },
  apiKeys: { prefix: (livemode, { keyPrefix }) => `${keyPrefix}${livemode ? 'live' : 'test'}_`, scopes: SCOPES },

  secretPrefix: 'whsec_',
  timeoutSeconds: 10,
  ladderSeconds: [60, 300, 1800, 7200, 43_200, 86_400, 259_200],
  isSuccess: (status) => status === 200 || status === 201 || status === 202 || status === 204,
  goneDisables: false,
  deliversTestMode: false,
  numbersAttempts: false,
  standardSignature: false,

  body: (event, endpoint) => eventBody(event, endpoint.apiVersion),
  deliveryReference: {
    body: eventSchema,
    headers: ({ headerPrefix }) => ({
      [`${headerPrefix}Signature`]:
        't=<Unix seconds>,v1=<hex HMAC-SHA256 of t, a full stop and the body>. There are two v1 during the grace of a rotation.',
      [`${headerPrefix}Event-Id`]: "The event's id.",
      [`${headerPrefix}Event-Type`]: "The event's type.",
      [`${headerPrefix}Delivery-Id`]: 'The id of this attempt in the log.',
      'Idempotency-Key': "The event's id, the same on every attempt.",
    }),
  },
  signatureHeader: ({ headerPrefix }) => `${headerPrefix}Signature`,
  headers: ({ delivery, endpoint, body, now, branding: { headerPrefix } }) => ({
    [`${headerPrefix}Signature`]: timestampedSignature(activeSecrets(endpoint, now), now, body),
    [`${headerPrefix}Event-Id`]: shownEventId(delivery.event),
    [`${headerPrefix}Event-Type`]: delivery.event.type,
    [`${headerPrefix}Delivery-Id`]: delivery.id,
    'Idempotency-Key': shownEventId(delivery.event),
  }),
};
