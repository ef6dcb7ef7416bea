// More endpoints and events, so that the dashboard has each state to show. All are paths of the one demo receiver.
import { type Call, eventText } from './demo-api';
import type { Answer, DemoReceiver } from './demo-receiver';

interface SampleEndpoint {
  readonly path: string;
  /** Absent for the native one. */
  readonly dialect?: string;
  readonly settings: object;
  /** `count` numbers the endpoint's requests from 1. */
  answer(count: number): Answer;
}

const CLIENTS = ['Panadería Muñoz S.L.', 'Talleres Almendro S.L.', 'Nordlicht Druck GmbH', 'Kavárna U Mostu s.r.o.'];
const QUOTES = 12;

const SAMPLE_ENDPOINTS: readonly SampleEndpoint[] = [
  {
    path: '/erp',
    settings: { description: 'ERP', enabled_events: ['*'] },
    answer: (count) => ({ status: 200, afterMs: 20 + (count % 5) * 10 }),
  },
  {
    path: '/accounting',
    settings: { description: 'Accounting', enabled_events: ['quote.*', 'client.*'], retry_schedule: [2, 300, 1800] },
    answer: (count) =>
      count <= 22
        ? { status: 200, afterMs: 60 }
        : { status: 500, afterMs: 180, body: '{"error":"The ledger for this period is locked."}' },
  },
  {
    path: '/crm',
    settings: { description: 'CRM', enabled_events: ['client.*'], retry_schedule: [] },
    // It is mended after its first requests, so recovering them works.
    answer: (count) => (count <= CLIENTS.length ? { status: 401, body: 'Signature mismatch' } : { status: 200 }),
  },
  {
    path: '/shop',
    dialect: 'fakturoid',
    settings: { description: 'Web shop', enabled_events: ['subject_created'] },
    answer: () => ({ status: 200, afterMs: 35 }),
  },
  {
    path: '/warehouse',
    settings: { description: 'Data warehouse', enabled_events: ['quote.approved'], status: 'paused' },
    answer: () => ({ status: 204 }),
  },
];

/** None is an invoice's, so the demo's own endpoint and its lines of output are left alone. */
function showcaseEvents(): string[] {
  const clients = CLIENTS.map((name, n) =>
    eventText('client.created', `cli_${101 + n}`, JSON.stringify({ client: { id: `cli_${101 + n}`, name } })),
  );
  const quotes = Array.from({ length: QUOTES }, (_, n) => {
    const id = `quo_${501 + n}`;
    const fields = `"id":"${id}","number":"P-2026-0${501 + n}","client":"${CLIENTS[n % CLIENTS.length]}","total":${480 + 135 * n}.50,"currency":"EUR"`;
    return [
      eventText('quote.created', id, `{"quote":{${fields},"status":"draft"}}`),
      eventText('quote.approved', id, `{"quote":{${fields},"status":"approved"}}`),
    ];
  });
  return [...clients, ...quotes.flat()];
}

export async function addShowcase(
  call: Call,
  receiver: DemoReceiver,
  disabledDialects: readonly string[],
): Promise<void> {
  for (const { path, dialect, settings, answer } of SAMPLE_ENDPOINTS) {
    if (dialect && disabledDialects.includes(dialect)) continue;
    let count = 0;
    receiver.scripted.set(path, () => answer(++count));
    const url = `http://${receiver.address}${path}`;
    const metadata = { demo: 'true' };
    if (dialect) {
      const { id } = await call<{ id: string }>('POST', '/dashboard/api/endpoints', { url, dialect, ...settings });
      await call('PUT', `/v1/webhook_endpoints/${id}`, { metadata });
    } else {
      await call('POST', '/v1/webhook_endpoints', { url, metadata, ...settings });
    }
  }
  await call('POST', '/admin/v1/events/batch', `{"events":[${showcaseEvents().join(',')}]}`);
}
