// The load: an HTTP client and the receivers, in this one process, with as little work of their own as can be.
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import type { AddressInfo } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { until } from '@billhook/testing';

export const IN_FLIGHT = 64;
const agent = new http.Agent({ keepAlive: true, maxSockets: 256 });

export function post(url: string, body: string, headers: http.OutgoingHttpHeaders = {}): Promise<void> {
  return new Promise((resolve, reject) => {
    const request = http.request(
      url,
      { method: 'POST', agent, headers: { 'content-type': 'application/json', ...headers } },
      (response) => {
        const { statusCode = 0 } = response;
        response
          .resume()
          .on('end', () => (statusCode < 300 ? resolve() : reject(new Error(`${url} answered ${statusCode}.`))));
      },
    );
    request.on('error', reject).end(body);
  });
}

/** Runs `count` jobs, as many at a time as the driver allows. */
export async function inParallel(
  count: number,
  job: (index: number) => Promise<unknown>,
  width = IN_FLIGHT,
): Promise<void> {
  let next = 0;
  const work = async (): Promise<void> => {
    while (next < count) await job(next++);
  };
  await Promise.all(Array.from({ length: width }, work));
}

/** Starts jobs on a schedule, whether or not the earlier ones have ended. */
export async function paced(count: number, perSecond: number, job: (index: number) => Promise<unknown>): Promise<void> {
  const start = performance.now();
  const jobs = [];
  for (let index = 0; index < count; index++) {
    const wait = start + (1000 * index) / perSecond - performance.now();
    if (wait > 0) await sleep(wait);
    jobs.push(job(index));
  }
  await Promise.all(jobs);
}

/** The receivers of one measurement, and the record of which event reached how many of them, and when. */
export class Tally {
  /** Infinity never answers. */
  delayMs = 0;
  status = 200;
  /** Each answer ends its connection. */
  closes = false;
  private events: { sentAt: number; missing: number; doneAt: number }[] = [];
  private delivered = 0;
  private owed = 0;
  private lastAt = 0;
  private readonly servers: http.Server[] = [];

  /** Each receiver has its own port, and so is an origin of its own. */
  async receiver(tls?: https.ServerOptions): Promise<string> {
    const listener: http.RequestListener = (request, response) => {
      const chunks: Buffer[] = [];
      request
        .on('data', (chunk: Buffer) => chunks.push(chunk))
        .on('end', () => {
          // Invoicetronic's body has no payload, but names the document.
          const [, index] =
            /"(?:bench|resource_id)":(\d+)/.exec(Buffer.concat(chunks).toString('latin1', 0, 1000)) ?? [];
          this.arrived(Number(index));
          response.statusCode = this.status;
          if (this.closes) response.setHeader('connection', 'close');
          if (this.delayMs === 0) response.end();
          else if (this.delayMs < Infinity) setTimeout(() => response.end(), this.delayMs);
        });
    };
    const options = { keepAliveTimeout: 120_000, ...tls };
    const server = tls ? https.createServer(options, listener) : http.createServer(options, listener);
    await once(server.listen({ host: '127.0.0.1', port: 0, backlog: 4096 }), 'listening');
    this.servers.push(server);
    return `${tls ? 'https' : 'http'}://127.0.0.1:${(server.address() as AddressInfo).port}/hook`;
  }

  /** The number that the next payload will have. */
  get nextIndex(): number {
    return this.events.length;
  }

  /** The JSON of a new event. Its filler is random, so that nothing can compress it away. */
  payload(receivers: number, bytes = 1024): string {
    const head = `{"bench":${this.events.push({ sentAt: performance.now(), missing: receivers, doneAt: Infinity }) - 1},"total":42.00,"note":"`;
    this.owed += receivers;
    return `${head}${randomBytes(Math.ceil(0.75 * bytes))
      .toString('base64url')
      .slice(head.length + 2)}"}`;
  }

  /** Waits for every delivery, and starts a new record. Rejects if one is missing or came twice. */
  async close(): Promise<{ deliveries: number; perSecond: number; p50: number; p99: number; max: number }> {
    while (this.delivered < this.owed) {
      const seen = this.delivered;
      await until(() => this.delivered > seen, 60_000).catch(() =>
        Promise.reject(new Error(`${this.owed - seen} deliveries never arrived.`)),
      );
    }
    const { events, delivered } = this;
    if (events.some(({ missing }) => missing !== 0)) throw new Error('An event arrived twice.');
    const latencies = Float64Array.from(events, ({ sentAt, doneAt }) => doneAt - sentAt).sort();
    const at = (share: number): number => latencies[Math.ceil(share * latencies.length) - 1] ?? NaN;
    this.events = [];
    this.delivered = this.owed = 0;
    return {
      deliveries: delivered,
      perSecond: (1000 * delivered) / (this.lastAt - (events[0]?.sentAt ?? 0)),
      p50: at(0.5),
      p99: at(0.99),
      max: at(1),
    };
  }

  stop(): void {
    for (const server of this.servers) server.close().closeAllConnections();
  }

  private arrived(index: number): void {
    const event = this.events[index];
    if (!event) return;
    this.delivered++;
    this.lastAt = performance.now();
    if (--event.missing === 0) event.doneAt = this.lastAt;
  }
}
