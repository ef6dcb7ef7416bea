import { present } from '@billhook/contracts';
import type { ServedDialect } from '../api/route';
import { is2xx } from '../dialect';
import { timestampedSignature } from '../signatures';
import { KEY_PREFIX, SCOPES } from './access';
import { PROBLEM_TYPE, problemDetails, problemSchema } from './errors';
import { COMPANY_DELETION, INVOICETRONIC_EVENTS } from './events';
import { HISTORY, HISTORY_ROUTES } from './history-routes';
import { LOG, LOG_ROUTES } from './log-routes';
import { deliverySchema, NAME, thinRecord } from './models';
import { warningsFor } from './warnings';
import { WEBHOOK, WEBHOOK_ROUTES } from './webhook-routes';

export const invoicetronic: ServedDialect = {
  name: NAME,
  events: INVOICETRONIC_EVENTS,
  api: {
    about: { title: 'Invoicetronic', security: 'basic', errorBody: problemSchema, errorType: PROBLEM_TYPE },
    prefixes: [WEBHOOK, HISTORY, LOG],
    routes: [...WEBHOOK_ROUTES, ...HISTORY_ROUTES, ...LOG_ROUTES],
    refuse: problemDetails,
  },
  apiKeys: { prefix: (livemode) => `${KEY_PREFIX}${livemode ? 'live' : 'test'}_`, scopes: SCOPES },

  secretPrefix: 'wh_sec_',
  timeoutSeconds: 10,
  ladderSeconds: [60, 300, 1800, 7200, 21_600, 43_200, 86_400],
  isSuccess: is2xx,
  goneDisables: true,
  oneFailureMailADay: true,
  deliversTestMode: true,
  numbersAttempts: true,
  numbersEvents: true,
  companyDeletion: COMPANY_DELETION,
  standardSignature: false,

  body: (event, endpoint, whole = event) => Buffer.from(JSON.stringify(thinRecord(whole, endpoint.accountNumber))),
  warnings: warningsFor,
  deliveryReference: {
    body: deliverySchema,
    headers: () => ({
      'Invoicetronic-Signature': 't=<Unix seconds>,v1=<hex HMAC-SHA256 of t, a full stop and the body>',
      'Invoicetronic-Delivery-Attempt': 'The number of the attempt, from 1.',
    }),
  },
  signatureHeader: () => 'Invoicetronic-Signature',
  headers: ({ delivery, endpoint, body, now }) => ({
    // Its receivers demand exactly two parts, so even during a rotation only the new secret signs.
    'Invoicetronic-Signature': timestampedSignature([present(endpoint.secret)], now, body),
    'Invoicetronic-Delivery-Attempt': String(delivery.attempt),
  }),
};
