// A vendor's traffic as it may really be: many quiet accounts, each with a host of its own.
import { DIALECTS } from '@billhook/dialects';
import { type Billhook, table } from '@billhook/testing';
import { RECEIVERS_DOMAIN, withCertificate } from './certificate';
import { inParallel, paced, post, Tally } from './driver';
import { COST_HEADINGS, costs } from './rates';
import { importRows, type Measured, measuring, median, withBillhook } from './rig';

/** Every dialect has a name for it. */
const TYPE = 'invoice.sent';
const RECEIVER_MS = 50;
/** Node's and Apache's default, so most deliveries need a new connection. */
const KEEP_ALIVE_MS = 5000;
const TTL_SECONDS = 240;
/** Irrational, so that the events reach the accounts in no pattern, and the same in every run. */
const STRIDE = Math.SQRT2;

/** One account in twenty, whatever its dialect. */
const isFailing = (account: number): boolean => Math.floor(account / DIALECTS.length) % 20 === 10;

function endpointOf(account: number, receiverUrl: string): object {
  const dialect = DIALECTS[account % DIALECTS.length];
  const turn = Math.floor(account / DIALECTS.length) % 3;
  return {
    ...{ object: 'webhook_endpoint', account_id: `a${account}`, dialect: dialect?.name },
    url: receiverUrl.replace('127.0.0.1', `a${account}.${RECEIVERS_DOMAIN}`),
    enabled_events: [dialect?.native ? TYPE : dialect?.events.find(({ type }) => type === TYPE)?.name],
    ...(dialect?.native && turn === 1 && { ordered: true }),
    ...(dialect?.native && turn === 2 && { filter: { field: 'data.invoice.total', gte: 10 } }),
  };
}

class Mix {
  readonly healthy = new Tally();
  readonly failing = new Tally();
  private published = 0;

  constructor(
    private readonly billhook: Billhook,
    private readonly accounts: number,
  ) {
    this.healthy.delayMs = this.failing.delayMs = RECEIVER_MS;
    this.failing.status = 500;
  }

  async build(tls: object): Promise<this> {
    const options = { ...tls, keepAliveTimeout: KEEP_ALIVE_MS };
    const [healthyUrl, failingUrl] = [await this.healthy.receiver(options), await this.failing.receiver(options)];
    const numbers = Array.from({ length: this.accounts }, (_, account) => account);
    this.billhook.dns.ttl = TTL_SECONDS;
    for (const account of numbers) this.billhook.dns.names.set(`a${account}.${RECEIVERS_DOMAIN}`, '127.0.0.1');
    await importRows(this.billhook, [
      ...numbers.map((account) => ({ object: 'account', id: `a${account}` })),
      ...numbers.map((account) => endpointOf(account, isFailing(account) ? failingUrl : healthyUrl)),
    ]);
    return this;
  }

  /** Squared, so that a tenth of the accounts have a third of the events. */
  readonly publish = (): Promise<void> => {
    const account = Math.floor(this.accounts * ((++this.published * STRIDE) % 1) ** 2);
    const tally = isFailing(account) ? this.failing : this.healthy;
    const [id, invoice] = [tally.nextIndex, tally.payload(1)];
    const event = `{"account_id":"a${account}","type":"${TYPE}","aggregate_id":${id},"idempotency_key":"${this.published}","data":{"invoice":${invoice}}}`;
    return post(`${this.billhook.url}/admin/v1/events`, event, this.billhook.admin.headers);
  };

  measure(load: () => Promise<void>): Promise<Measured> {
    return measuring(this.billhook, () => load().then(() => this.healthy.close()));
  }
}

function mix(scale: number): Promise<string> {
  const [accounts, events] = [Math.round(5000 * scale), Math.round(10_000 * scale)];
  return withCertificate((tls, trusting) =>
    withBillhook(trusting, async (billhook) => {
      const traffic = await new Mix(billhook, accounts).build(tls);
      const rows: (string | number)[][] = [['mix', 'deliveries/s', 'p50 ms', 'p99 ms', ...COST_HEADINGS]];
      const flood = (): Promise<void> => inParallel(events, traffic.publish);
      for (const [name, runs, load] of [
        ['at full load, first contact', 1, flood],
        ['at full load', 3, flood],
        ['100 events a second', 3, (): Promise<void> => paced(1000, 100, traffic.publish)],
      ] as const) {
        const results: Measured[] = [];
        while (results.length < runs) results.push(await traffic.measure(load));
        const figures = (['perSecond', 'p50', 'p99'] as const).map((figure) =>
          median(results.map((run) => run[figure])),
        );
        rows.push([name, ...figures.map(Math.round), ...costs(results)]);
      }
      for (const tally of [traffic.healthy, traffic.failing]) tally.stop();
      return table(rows);
    }),
  );
}

export const MIX = { mix };
