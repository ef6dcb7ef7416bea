// One HTTP server for all endpoints, on a thread of its own. The ledger takes a request's arrival for about its start, and
// the run's main thread, with its publishers, proxies and audits, can keep a request waiting for seconds.
import type { ServerResponse } from 'node:http';
import { parentPort, workerData } from 'node:worker_threads';
import { type Received, Receiver } from '@billhook/testing';
import { chance } from './random';
import type { Conduct, ReceiverNews } from './receivers';

const FLAKY_FAILURE_SHARE = 0.15;
/** The hanging receivers hang for the first half of each such period. */
const HANG_PERIOD_MS = 30_000;

const seed = workerData as number;
const conduct: Conduct = { mayHang: true };
let arrivals = 0;
let swallowed: number | undefined;

function tell(news: ReceiverNews): void {
  parentPort?.postMessage(news);
}

function receive(serverUrl: string, request: Received, response: ServerResponse): number | undefined {
  const { path, headers, body, json, at } = request;
  const endpoint = path.split('/')[2] ?? '';
  const { id: eventId, data } = json as { id: string; data: { n: number } };
  const { n } = data;
  if (endpoint === conduct.swallowingEndpoint && (swallowed ??= n) === n) return 200;

  const attemptId = String(headers['factuarea-delivery-id']);
  const hangs = endpoint.endsWith('hanging') && conduct.mayHang && at % HANG_PERIOD_MS < HANG_PERIOD_MS / 2;
  const fails = endpoint.endsWith('flaky') && chance(seed, attemptId) < FLAKY_FAILURE_SHARE;
  const place = arrivals++;
  tell({
    type: 'arrived',
    arrival: {
      place,
      endpoint,
      n,
      eventId,
      attemptId,
      url: new URL(path, serverUrl).href,
      label: headers['x-label'] as string | undefined,
      signature: String(headers['factuarea-signature']),
      body: body.toString(),
      answer: hangs ? 'hung' : fails ? 'failed' : 'acknowledged',
      at,
      endedAt: at,
    },
  });
  if (!hangs) return fails ? 500 : 200;
  response.on('close', () => tell({ type: 'ended', place, at: Date.now() }));
  return undefined;
}

parentPort?.on('message', (changes: Partial<Conduct>) => Object.assign(conduct, changes));
void Receiver.listen().then((server) => {
  const { url } = server;
  server.behaviour = (request, response) => {
    server.requests.length = 0;
    return receive(url, request, response);
  };
  tell({ type: 'listening', url });
});
