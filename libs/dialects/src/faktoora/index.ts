import type { ServedDialect } from '../api/route';
import { is2xx } from '../dialect';
import { deliveryBody, deliverySchema, NAME } from './delivery';
import { errorSchema, faktooraError } from './errors';
import { FAKTOORA_EVENTS } from './events';
import { BASE, SCOPES, WEBHOOK_ROUTES } from './webhook-routes';

export const faktoora: ServedDialect = {
  name: NAME,
  events: FAKTOORA_EVENTS,
  api: {
    about: { title: 'faktoora', security: 'x-api-key', errorBody: errorSchema },
    prefixes: [BASE],
    routes: WEBHOOK_ROUTES,
    refuse: faktooraError,
  },
  apiKeys: { prefix: (livemode) => (livemode ? 'fk_live_' : 'fk_test_'), scopes: SCOPES },

  secretPrefix: 'whsec_',
  timeoutSeconds: 10,
  // The vendor documents no retries, so this is the native ladder.
  ladderSeconds: [60, 300, 1800, 7200, 43_200, 86_400, 259_200],
  isSuccess: is2xx,
  goneDisables: false,
  deliversTestMode: false,
  numbersAttempts: false,
  standardSignature: true,

  body: deliveryBody,
  deliveryReference: { body: deliverySchema, headers: () => ({}) },
  headers: () => ({}),
};
