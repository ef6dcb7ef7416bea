import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { table, type Variables } from '@billhook/testing';
import { withCertificate } from './certificate';
import { type Measured, median, type Result, Rig, type Shape, THROUGHPUT, typical, withBillhook } from './rig';
import { cpuMs, PARTS, since, total } from './usage';

const SHAPES: Record<string, Shape> = {
  throughput: THROUGHPUT,
  fanout: { events: 1000, types: 1, endpointsPerType: 10 },
  slow: { ...THROUGHPUT, events: 5000, delayMs: 200 },
  latency: { ...THROUGHPUT, events: 1000, perSecond: 100 },
};
export const COST_HEADINGS = ['Node µs', 'Kafka µs', 'PostgreSQL µs', 'memory MB'];
/** A whole minute, so that it includes a round of retention and of autovacuum. */
const IDLE_MS = 60_000;

export function costs(runs: readonly Measured[]): number[] {
  const cpu = PARTS.map((part) => median(runs.map(({ cpuPerDeliveryUs }) => cpuPerDeliveryUs[part])));
  return [...cpu, Math.max(...runs.map(({ memoryMb }) => memoryMb))].map(Math.round);
}

/** Each figure is the median of three runs, and each ratio is to the baseline that ran just before. */
function rates(): Promise<string> {
  return withBillhook({}, async (billhook) => {
    const rows: (string | number)[][] = [['scenario', 'direct', 'Billhook', 'ratio', ...COST_HEADINGS]];
    for (const [name, shape] of Object.entries(SHAPES)) {
      const rig = await new Rig(billhook, shape).build();
      const pairs: [Result, Measured][] = [];
      for (let run = 0; run < 3; run++) pairs.push([await rig.direct(), await rig.measure()]);
      for (const figure of shape.perSecond ? (['p50', 'p99'] as const) : (['perSecond'] as const)) {
        const shown = (side: 0 | 1): string =>
          median(pairs.map((pair) => pair[side][figure])).toFixed(shape.perSecond ? 1 : 0);
        const ratio = median(pairs.map(([direct, ours]) => ours[figure] / direct[figure])).toFixed(2);
        rows.push([
          `${name}, ${shape.perSecond ? `${figure} ms` : 'deliveries/s'}`,
          shown(0),
          shown(1),
          ratio,
          ...costs(pairs.map(([, ours]) => ours)),
        ]);
      }
      rig.tally.stop();
    }
    return table(rows);
  });
}

function cold(): Promise<string> {
  return withCertificate((tls, trusting) =>
    withBillhook(trusting, async (billhook) => {
      const result = await typical(await new Rig(billhook, { ...THROUGHPUT, events: 3000, tls, cold: true }).build());
      return table([
        ['scenario', 'deliveries/s', ...COST_HEADINGS],
        ['cold', Math.round(result.perSecond), ...costs([result])],
      ]);
    }),
  );
}

async function variants(tls: Shape['tls'], trusting: Variables): Promise<string> {
  const collector = createServer((request, response) => request.resume().on('end', () => response.end()));
  await once(collector.listen(0, '127.0.0.1'), 'listening');

  const results: [string, Measured][] = [];
  const shapes: Record<string, Shape> = {
    'one 1 KB event per request': THROUGHPUT,
    'batches of 100': { ...THROUGHPUT, batchSize: 100 },
    'HTTPS receivers': { ...THROUGHPUT, tls },
    'events of 10 KB': { ...THROUGHPUT, events: 3000, bytes: 10_240 },
    'events of 100 KB': { ...THROUGHPUT, events: 600, bytes: 102_400 },
  };
  await withBillhook(trusting, async (billhook) => {
    for (const [name, shape] of Object.entries(shapes))
      results.push([name, await typical(await new Rig(billhook, shape).build())]);
  });
  await withBillhook(
    { OTEL_EXPORTER_OTLP_ENDPOINT: `http://127.0.0.1:${(collector.address() as AddressInfo).port}` },
    async (billhook) => {
      results.push(['every event traced', await typical(await new Rig(billhook, THROUGHPUT).build())]);
    },
  );
  return table([
    ['variant', 'deliveries/s', ...COST_HEADINGS],
    ...results.map(([name, result]) => [name, Math.round(result.perSecond), ...costs([result])]),
  ]);
}

function idle(): Promise<string> {
  return withBillhook({}, async (billhook) => {
    await (await new Rig(billhook, { ...THROUGHPUT, events: 100 }).build()).measure();
    await billhook.process.stop();
    const startedAt = performance.now();
    await billhook.boot();
    const readyS = (performance.now() - startedAt) / 1000;
    // The compilers are still at work just after a start.
    await sleep(IDLE_MS);
    const before = cpuMs(billhook.process.pid);
    await sleep(IDLE_MS);
    const share = (100 * total(since(before, cpuMs(billhook.process.pid)))) / IDLE_MS;
    return table([
      ['idle, % of a core', 'second start, s'],
      [share.toFixed(1), readyS.toFixed(1)],
    ]);
  });
}

export const RATES = { rates, cold, variants: (): Promise<string> => withCertificate(variants), idle };
