import type { ServerResponse } from 'node:http';
import { type Received, Receiver } from '@billhook/testing';
import { chance } from './random';
import type { Arrival, Records } from './records';

export type Behaviour = 'healthy' | 'flaky' | 'hanging';

const FLAKY_FAILURE_SHARE = 0.15;
/** The hanging receivers hang for the first half of each such period. */
const HANG_PERIOD_MS = 30_000;

/** One HTTP server for all endpoints. The end of an endpoint's name says how it answers. */
export class Receivers {
  mayHang = true;
  /** For each endpoint, the highest number of an event that it has had. */
  readonly newest = new Map<string, number>();
  /** The endpoint that is to acknowledge one event and leave it out of the records. */
  swallowingEndpoint: string | undefined;
  private swallowed: number | undefined;
  private server!: Receiver;

  constructor(
    private readonly records: Records,
    private readonly seed: number,
  ) {}

  async listen(): Promise<void> {
    this.server = await Receiver.listen((request, response) => {
      this.server.requests.length = 0;
      return this.receive(request, response);
    });
  }

  /** An endpoint moves to another URL by changing `revision`. */
  urlOf(endpoint: string, revision: number): string {
    return `${this.server.url}/${endpoint}/${revision}`;
  }

  private receive({ path, headers, body, json, at }: Received, response: ServerResponse): number | undefined {
    const endpoint = path.split('/')[2] ?? '';
    const { id: eventId, data } = json as { id: string; data: { n: number } };
    const { n } = data;
    this.newest.set(endpoint, Math.max(n, this.newest.get(endpoint) ?? -1));
    if (endpoint === this.swallowingEndpoint && (this.swallowed ??= n) === n) return 200;

    const attemptId = String(headers['factuarea-delivery-id']);
    const hangs = endpoint.endsWith('hanging') && this.mayHang && at % HANG_PERIOD_MS < HANG_PERIOD_MS / 2;
    const fails = endpoint.endsWith('flaky') && chance(this.seed, attemptId) < FLAKY_FAILURE_SHARE;
    const arrival: Arrival = {
      place: this.records.arrivals.length,
      endpoint,
      n,
      eventId,
      attemptId,
      url: new URL(path, this.server.url).href,
      label: headers['x-label'] as string | undefined,
      signature: String(headers['factuarea-signature']),
      body: body.toString(),
      answer: hangs ? 'hung' : fails ? 'failed' : 'acknowledged',
      at,
      endedAt: at,
    };
    this.records.arrivals.push(arrival);
    if (!hangs) return fails ? 500 : 200;
    response.on('close', () => (arrival.endedAt = Date.now()));
    return undefined;
  }
}
