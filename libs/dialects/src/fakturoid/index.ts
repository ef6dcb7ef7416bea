import type { ServedDialect } from '../api/route';
import { is2xx } from '../dialect';
import { BASE, TOKEN } from './access';
import { CONSENT_ROUTES } from './consent-routes';
import { deliveryBody, deliverySchema, idempotencyKey, NAME } from './delivery';
import { errorSchema, fakturoidError } from './errors';
import { FAKTUROID_EVENTS } from './events';
import { FAILED_DELIVERIES_ROUTE } from './failed-deliveries-route';
import { OAUTH_ROUTES } from './oauth-routes';
import { WEBHOOK_ROUTES } from './webhook-routes';

export const fakturoid: ServedDialect = {
  name: NAME,
  events: FAKTUROID_EVENTS,
  api: {
    about: { title: 'Fakturoid', security: 'bearer', errorBody: errorSchema },
    prefixes: [BASE],
    routes: [...WEBHOOK_ROUTES, FAILED_DELIVERIES_ROUTE, ...OAUTH_ROUTES, ...CONSENT_ROUTES],
    refuse: fakturoidError,
  },
  oauth: true,
  refreshTokenKind: TOKEN.refresh,

  secretPrefix: 'whsec_',
  timeoutSeconds: 30,
  ladderSeconds: [60, 240, 960, 3840, 15_360],
  isSuccess: is2xx,
  goneDisables: false,
  deliversTestMode: false,
  numbersAttempts: true,
  standardSignature: true,

  body: deliveryBody,
  deliveryReference: {
    body: deliverySchema,
    headers: () => ({ 'Idempotency-Key': 'A UUID v7 for the event and the webhook, the same on every attempt.' }),
  },
  headers: ({ delivery, endpoint }) => ({ 'Idempotency-Key': idempotencyKey(delivery.event.id, endpoint.id) }),
};
