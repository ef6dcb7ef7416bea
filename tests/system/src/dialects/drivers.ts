// What each vendor's own documents say about its API, for the conformance suite. Nothing here is read from a dialect.
/* eslint-disable @typescript-eslint/no-explicit-any -- tests read whatever JSON came back, and assert on its shape */
import { createHmac } from 'node:crypto';
import type { Answer, ApiClient, Billhook, Received, TestAccount } from '@billhook/testing';
import { Webhook } from 'standardwebhooks';

type Id = string | number;

/** A signed-in client of one vendor's API. */
export interface Session {
  readonly api: ApiClient;
  readonly collection: string;
  item(id: Id): string;
}

export interface Driver {
  /** Undefined if the vendor has no such mode. */
  signIn(billhook: Billhook, account: TestAccount, mode?: 'live' | 'test'): Promise<Session | undefined>;
  /** In an update, a null leaves a required field as it is. */
  readonly nullKeeps?: boolean;
  readonly urlField: string;
  /** The text fields of a webhook besides its URL and its events. */
  readonly textFields: readonly string[];
  /** Subscribes to one event. */
  subscription(name: unknown): object;
  /** Its name for `invoice.sent`, which every vendor has. */
  readonly invoiceSent: string;
  update(session: Session, id: Id, fields: object): Promise<Answer>;
  /** The object or list in an answer. */
  content(answer: Answer): any;
  secretIn(created: Answer): string;
  readonly statuses: { readonly created: number; readonly deleted: number; readonly invalid: number };
  isError(answer: Answer): boolean;
  isSigned(request: Received, secret: string): boolean;
  /** Whether a delivery holds the published data. */
  readonly carriesData: boolean;
  readonly deliversTestMode: boolean;
  readonly goneDisables: boolean;
  readonly ladderMinutes: readonly number[];
}

export function basic(user: string, password = ''): Record<string, string> {
  return { authorization: `Basic ${Buffer.from(`${user}:${password}`).toString('base64')}` };
}

export function newOAuthClient(billhook: Billhook, account: TestAccount, fields: object = {}): Promise<any> {
  return billhook.admin.data('POST', `/admin/v1/accounts/${account.id}/oauth_clients`, { name: 'Ledger', ...fields });
}

export function fakturoidSession(billhook: Billhook, slug: string, accessToken: string): Session {
  const webhooks = `/api/v3/accounts/${slug}/webhooks`;
  const api = billhook.http.with({ authorization: `Bearer ${accessToken}` });
  return { api, collection: `${webhooks}.json`, item: (id) => `${webhooks}/${id}.json` };
}

function sessionAt(api: ApiClient, collection: string): Session {
  return { api, collection, item: (id) => `${collection}/${id}` };
}

function timestamped(header: string): Driver['isSigned'] {
  return ({ headers, body }, secret) => {
    const [, t, digest] = /^t=(\d+),v1=([0-9a-f]{64})$/.exec(String(headers[header])) ?? [];
    return digest === createHmac('sha256', secret).update(`${t}.`).update(body).digest('hex');
  };
}

function hasStandardSignature({ headers, body }: Received, secret: string): boolean {
  try {
    new Webhook(secret).verify(body, headers as Record<string, string>);
    return true;
  } catch {
    return false;
  }
}

const secretInHeader = ({ headers }: Answer): string => headers.get('billhook-webhook-secret') ?? '';
const patch: Driver['update'] = ({ api, item }, id, fields) => api.call('PATCH', item(id), fields);
const NATIVE_LADDER = [1, 5, 30, 120, 720, 1440, 4320];

export const DRIVERS: Readonly<Record<string, Driver>> = {
  factuarea: {
    async signIn({ http }, account, mode) {
      return sessionAt(http.with({ authorization: `Bearer ${await account.key({ mode })}` }), '/v1/webhook_endpoints');
    },
    nullKeeps: true,
    urlField: 'url',
    textFields: ['description'],
    subscription: (name) => ({ enabled_events: [name] }),
    invoiceSent: 'invoice.sent',
    update: ({ api, item }, id, fields) => api.put(item(id), fields),
    content: ({ body }) => body.data,
    secretIn: ({ body }) => body.data.secret,
    statuses: { created: 201, deleted: 204, invalid: 422 },
    isError: ({ body }) => typeof body?.error?.code === 'string' && typeof body.error.type === 'string',
    isSigned: timestamped('factuarea-signature'),
    carriesData: true,
    deliversTestMode: false,
    goneDisables: false,
    ladderMinutes: NATIVE_LADDER,
  },

  invoicetronic: {
    async signIn({ http }, account, mode) {
      return sessionAt(http.with(basic(await account.key({ dialect: 'invoicetronic', mode }))), '/v1/webhook');
    },
    urlField: 'url',
    textFields: ['description'],
    subscription: (name) => ({ events: [name] }),
    invoiceSent: 'send.add',
    update: ({ api, collection }, id, fields) => api.put(collection, { id: Number(id) || 0, ...fields }),
    content: ({ body }) => body,
    secretIn: ({ body }) => body.secret,
    statuses: { created: 201, deleted: 200, invalid: 422 },
    isError: ({ body, status }) => body?.status === status && typeof body.title === 'string' && !!body.detail,
    isSigned: timestamped('invoicetronic-signature'),
    carriesData: false,
    deliversTestMode: true,
    goneDisables: true,
    ladderMinutes: [1, 5, 30, 120, 360, 720, 1440],
  },

  fakturoid: {
    async signIn(billhook, account, mode) {
      if (mode === 'test') return undefined;
      const { client_id, client_secret } = await newOAuthClient(billhook, account);
      const oauth = billhook.http.with(basic(client_id, client_secret));
      const { body } = await oauth.post('/api/v3/oauth/token', { grant_type: 'client_credentials' });
      return fakturoidSession(billhook, account.id, body.access_token);
    },
    urlField: 'webhook_url',
    textFields: ['auth_header'],
    subscription: (name) => ({ events: [name] }),
    invoiceSent: 'invoice_sent',
    update: patch,
    content: ({ body }) => body,
    secretIn: secretInHeader,
    statuses: { created: 201, deleted: 204, invalid: 422 },
    isError: ({ body, status, headers }) =>
      /^application\/json/.test(headers.get('content-type') ?? '') &&
      (status === 422
        ? Array.isArray(Object.values(body.errors ?? {})[0])
        : typeof body.error === 'string' && typeof body.error_description === 'string'),
    isSigned: hasStandardSignature,
    carriesData: true,
    deliversTestMode: false,
    goneDisables: false,
    ladderMinutes: [1, 4, 16, 64, 256],
  },

  faktoora: {
    async signIn({ http }, account, mode) {
      return sessionAt(
        http.with({ 'x-api-key': await account.key({ dialect: 'faktoora', mode }) }),
        '/api/v1/webhooks',
      );
    },
    urlField: 'target',
    textFields: [],
    subscription: (action) => ({ action }),
    invoiceSent: 'invoiceSent',
    update: patch,
    content: ({ body }) => body,
    secretIn: secretInHeader,
    statuses: { created: 200, deleted: 200, invalid: 400 },
    isError: ({ body, status }) => body?.statusCode === status && /^[A-Z_]+$/.test(body.code) && !!body.message,
    isSigned: hasStandardSignature,
    carriesData: true,
    deliversTestMode: false,
    goneDisables: false,
    ladderMinutes: NATIVE_LADDER,
  },
};
