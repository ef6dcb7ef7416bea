// What one large account costs the others, and the process that they share.
import { setTimeout as sleep } from 'node:timers/promises';
import { type Billhook, until } from '@billhook/testing';
import { Bystander, ONE_ENDPOINT, ONE_PARTITION } from './bystander';
import { inParallel, paced, post, Tally } from './driver';
import { median, type Result, Rig, withBillhook, withOpenDatabase } from './rig';
import { againstTargets, type Figure } from './targets';
import { cpuMs, memoryMb, peakNodeMemoryMb, since, total } from './usage';

const MB = 1_000_000;
const RUNS = 3;
const WITHIN_A_SECOND = { atMost: 1000 };

/** An invoice run in batches, for ten endpoints. */
function invoiceRun(name: string, events: number, runs: number): Promise<string> {
  const batchSize = 500;
  return withBillhook(ONE_PARTITION, async (billhook) => {
    const small = await Bystander.join(billhook);
    const large = await new Rig(billhook, { events: 2000, types: 1, endpointsPerType: 10, batchSize }).build();
    await large.measure();
    const run = async (): Promise<Result> => {
      await inParallel(Math.ceil(events / batchSize), (index) => large.publish(index, batchSize), 4);
      return large.tally.close();
    };
    const results: { alone: number; beside: number; latency: Result }[] = [];
    while (results.length < runs) {
      const alone = (await run()).perSecond;
      await large.logIsComplete();
      const { outcome, latency } = await small.beside(run);
      await large.logIsComplete();
      results.push({ alone, beside: outcome.perSecond, latency });
    }
    return againstTargets(`${name}: ${events} events`, [
      ["small account's p50, ms", median(results.map(({ latency }) => latency.p50))],
      ["small account's p99, ms", median(results.map(({ latency }) => latency.p99)), WITHIN_A_SECOND],
      ['the run alone, deliveries/s', median(results.map(({ alone }) => alone))],
      ['the run beside it, deliveries/s', median(results.map(({ beside }) => beside))],
      ['share of its rate', median(results.map(({ alone, beside }) => beside / alone)), { atLeast: 0.8 }],
    ]);
  });
}

/** A healthy endpoint in the ten seconds that begin when the last event for a hanging one has been accepted. */
function noisy(scale: number): Promise<string> {
  return withBillhook(ONE_PARTITION, async (billhook) => {
    const healthy = await new Rig(billhook, { ...ONE_ENDPOINT, events: 5000 }).build();
    await healthy.measure();
    const tenSeconds = async (): Promise<Result> => {
      await paced(500, 50, (index) => healthy.publish(index));
      return healthy.tally.close();
    };
    const alone = await tenSeconds();
    const stuck = await new Rig(billhook, { ...ONE_ENDPOINT, events: 0 }).build();
    stuck.tally.delayMs = Infinity;
    await inParallel(Math.ceil(5000 * scale), (index) => stuck.publish(index));
    const after = await tenSeconds();
    stuck.tally.stop();
    return againstTargets('noisy', [
      ['healthy p50 alone, ms', alone.p50],
      ['healthy p99 alone, ms', alone.p99],
      ['healthy p50 after the flood, ms', after.p50],
      ['healthy p99 after the flood, ms', after.p99, { atMost: 2 * alone.p99 + 20 }],
    ]);
  });
}

/** All conditions but the last have a path of their own and hold, so that none can be skipped. The last decides. */
function filters(scale: number): Promise<string> {
  const endpoints = Math.ceil(100 * scale);
  return withBillhook({ ...ONE_PARTITION, BILLHOOK_RATE_LIMIT: '0' }, async (billhook) => {
    const small = await Bystander.join(billhook);
    const [account, tally] = [await billhook.account(), new Tally()];
    const url = await tally.receiver();
    const lines = Array.from({ length: 16_000 }, (_, n) => ({
      sku: `A-${n}`,
      amount: `${n}.50`,
      vat: 21,
      unit: 'pcs',
    }));
    await inParallel(
      endpoints,
      (index) => {
        const and = Array.from({ length: 31 }, (_, n) => ({
          field: `data.invoice.lines.${(32 * index + n) % lines.length}.amount`,
          gt: 0,
        }));
        return account.endpoint({ url }, { filter: { and: [...and, { field: 'data.wanted', equals: true }] } });
      },
      8,
    );
    const invoice = (wanted: boolean): Promise<{ outcome: Result; latency: Result }> =>
      small.beside(async () => {
        const head = tally.payload(wanted ? endpoints : 0).slice(0, -1);
        await account.publish('bench.t0', `${head},"wanted":${wanted},"invoice":${JSON.stringify({ lines })}}`);
        const result = await tally.close();
        // The reconciler matches the event once more.
        await untilReconciled(billhook);
        return result;
      });
    const [unwanted, wanted] = [await invoice(false), await invoice(true)];
    return againstTargets(`filters: ${endpoints} endpoints`, [
      ["passes none: small account's longest wait, ms", unwanted.latency.max, WITHIN_A_SECOND],
      ["passes all: small account's longest wait, ms", wanted.latency.max, WITHIN_A_SECOND],
      ['passes all: it has reached them after, ms', wanted.outcome.max],
    ]);
  });
}

function untilReconciled({ admin }: Billhook): Promise<unknown> {
  // Other events keep coming, so the count of unchecked ones never reaches zero. It falls when a round is done.
  let most = 0;
  return until(async () => {
    const { reconciliation } = (await admin.data('GET', '/admin/v1/pipeline')) as {
      reconciliation: { unchecked: number };
    };
    most = Math.max(most, reconciliation.unchecked);
    return reconciliation.unchecked < most;
  }, 600_000);
}

/** Fifteen events with a rendition of 1 MB wait for paused endpoints. */
function waitingRenditions(endpoints: number): Promise<Figure[]> {
  const events = 15;
  return withOpenDatabase({ BILLHOOK_RATE_LIMIT: '0' }, async (billhook) => {
    const rig = await new Rig(billhook, { ...ONE_ENDPOINT, events: 0 }).build(1, { status: 'paused' });
    const [account, url] = [rig.accounts[0], await rig.tally.receiver()];
    if (!account) throw new Error('The rig has no account.');
    await inParallel(endpoints - 1, () => account.endpoint({ url }, { status: 'paused' }), 16);
    const storedMb = async (): Promise<number> => {
      const [{ size }] = (await billhook.sql('SELECT pg_database_size(current_database()) AS size')) as [
        { size: string },
      ];
      return Number(size) / MB;
    };
    const before = { memory: memoryMb(billhook.process.pid).node, stored: await storedMb() };
    const startedAt = performance.now();
    const peak = await peakNodeMemoryMb(billhook.process.pid, async () => {
      for (let n = 0; n < events; n++)
        await account.publish('bench.t0', '{}', {
          renditions: { fakturoid: JSON.parse(rig.tally.payload(0, MB)) as object },
        });
      // An event is in PostgreSQL before it is in Kafka, and until then the dispatcher has no lag.
      await until(async () => (await billhook.sql('SELECT FROM event_catalog.outbox')).length === 0);
      await rig.logIsComplete(180_000);
    });
    const name = `${endpoints} endpoints`;
    return [
      [`${name}: all wait after, ms`, performance.now() - startedAt],
      [`${name}: Node's peak memory, MB`, peak, { atMost: before.memory + 400 }],
      // Three copies of each event, and a kilobyte for each waiting delivery.
      [
        `${name}: PostgreSQL grew by, MB`,
        (await storedMb()) - before.stored,
        { atMost: events * (3 + endpoints / 1000) },
      ],
    ];
  });
}

/** One account whose 40 companies have an endpoint each. Every event is about a document of its own. */
function ordered(scale: number): Promise<string> {
  const companies = 40;
  return withBillhook({}, async (billhook) => {
    const cpuPerDeliveryUs = async (inOrder: boolean): Promise<number> => {
      const rig = new Rig(billhook, { ...ONE_ENDPOINT, events: 0 });
      const account = await billhook.account();
      for (let company = 0; company < companies; company++)
        await account.endpoint({ url: await rig.tally.receiver() }, { company_id: `c${company}`, ordered: inOrder });
      let document = 0;
      const run = async (events: number): Promise<number> => {
        const before = cpuMs(billhook.process.pid);
        await inParallel(events, (n) => {
          const fields = `"company_id":"c${n % companies}","aggregate_id":${++document},"type":"bench.t0"`;
          const body = `{"account_id":"${account.id}",${fields},"data":${rig.tally.payload(1)}}`;
          return post(`${billhook.url}/admin/v1/events`, body, billhook.admin.headers);
        });
        await rig.tally.close();
        await rig.logIsComplete();
        return (1000 * total(since(before, cpuMs(billhook.process.pid)))) / events;
      };
      await run(inOrder ? 1000 : 10_000);
      await sleep(500);
      const runs = [];
      while (runs.length < RUNS) runs.push(await run(Math.ceil(4000 * scale)));
      return median(runs);
    };
    const [plain, inOrder] = [await cpuPerDeliveryUs(false), await cpuPerDeliveryUs(true)];
    return againstTargets('ordered', [
      ['unordered, CPU µs a delivery', plain],
      ['ordered, CPU µs a delivery', inOrder],
      ['ratio', inOrder / plain, { atMost: 3 }],
    ]);
  });
}

export const NEIGHBOURS = {
  monthend: (scale: number): Promise<string> => invoiceRun('monthend', Math.ceil(10_000 * scale), scale < 1 ? 1 : RUNS),
  yearend: (scale: number): Promise<string> => invoiceRun('yearend', Math.ceil(100_000 * scale), 1),
  noisy,
  filters,
  renditions: async (scale: number): Promise<string> => {
    const figures = [];
    for (const endpoints of [100, 1000]) figures.push(...(await waitingRenditions(Math.ceil(endpoints * scale))));
    return againstTargets('renditions', figures);
  },
  ordered,
};
