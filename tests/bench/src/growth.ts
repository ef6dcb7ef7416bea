import { freePorts } from '@billhook/embedded-servers';
import { type Billhook, table, until } from '@billhook/testing';
import { inParallel } from './driver';
import { importRows, median, Rig, THROUGHPUT, typical, withBillhook } from './rig';
import { againstTargets } from './targets';
import { memoryMb } from './usage';

const BATCH_SIZE = 100;

function accounts(scale: number): Promise<string> {
  return withBillhook({}, async (billhook) => {
    const count = Math.round(10_000 * scale);
    const one = await typical(await new Rig(billhook, THROUGHPUT).build());
    const many = await typical(await new Rig(billhook, THROUGHPUT).build(count));
    const ratio = (many.perSecond / one.perSecond).toFixed(2);
    return table([
      ['accounts', 'endpoints', 'deliveries/s', 'ratio'],
      [1, 10, Math.round(one.perSecond), 1],
      [count, 10 * count, Math.round(many.perSecond), ratio],
    ]);
  });
}

/** The same rate and reads on a small history, and on the large one that ten minutes at full load leave. */
function history(scale: number): Promise<string> {
  return withBillhook({ BILLHOOK_RATE_LIMIT: '0' }, async (billhook) => {
    const rig = await new Rig(billhook, THROUGHPUT).build();
    const small = Math.ceil((200_000 * scale) / BATCH_SIZE) * BATCH_SIZE;
    await inParallel(small / BATCH_SIZE, (index) => rig.publish(index, BATCH_SIZE), 4);
    await rig.tally.close();
    const before = await ratesAndReads(rig);
    const soak = await rig.measure(Math.round(scale * Math.max(1_800_000, 600 * (before[0] ?? 0))));
    const after = await ratesAndReads(rig);
    const headings = ['deliveries/s', 'events ms', 'by type ms', 'by time ms', 'attempts ms', 'by status ms'];
    const growth = table([
      ['stored events and attempts', ...headings],
      [small, ...before],
      [small + 3 * THROUGHPUT.events + soak.deliveries, ...after],
    ]);
    const load = table([
      ['deliveries at full load', 'deliveries/s', 'log complete after, ms', 'memory MB'],
      [soak.deliveries, soak.perSecond, soak.logLagMs, soak.memoryMb].map(Math.round),
    ]);
    return `${growth}\n\n${load}`;
  });
}

/** Deliveries a second, and then the median milliseconds of each list call. */
async function ratesAndReads(rig: Rig): Promise<number[]> {
  const recently = new Date().toISOString();
  const figures = [Math.round((await typical(rig)).perSecond)];
  const deliveries = `/v1/webhook_endpoints/${rig.endpoints[0]?.id}/deliveries`;
  const events = ['', '?type=bench.t3', `?created[gte]=${recently}`].map((query) => `/v1/events${query}`);
  for (const path of [...events, deliveries, `${deliveries}?status=failed`]) {
    const samples = [];
    for (let sample = 0; sample < 41; sample++) {
      const startedAt = performance.now();
      await rig.accounts[0]?.api.data('GET', path);
      samples.push(performance.now() - startedAt);
    }
    figures.push(Number(median(samples).toFixed(1)));
  }
  return figures;
}

/** A lone dispatcher that joins an installation with ten endpoints for each account. */
function startup(scale: number): Promise<string> {
  return withBillhook({}, async (billhook) => {
    const [few, many] = [Math.round(1000 * scale), Math.round(10_000 * scale)];
    const add = (from: number, to: number): Promise<void> => {
      const ids = Array.from({ length: to - from }, (_, n) => `a${from + n}`);
      const endpointsOf = (id: string): object[] =>
        Array.from({ length: 10 }, (_, type) => ({
          ...{ object: 'webhook_endpoint', account_id: id },
          ...{ url: `http://127.0.0.1:9/${id}`, enabled_events: [`bench.t${type}`] },
        }));
      return importRows(billhook, [...ids.map((id) => ({ object: 'account', id })), ...ids.flatMap(endpointsOf)]);
    };
    await add(0, few);
    const small = await dispatcherStart(billhook);
    const importedFrom = performance.now();
    await add(few, many);
    const importSeconds = (performance.now() - importedFrom) / 1000;
    const large = await dispatcherStart(billhook);
    return againstTargets("a dispatcher's start", [
      [`seconds with ${10 * few} endpoints`, small.seconds],
      [`seconds with ${10 * many}`, large.seconds, { atMost: 10 * small.seconds }],
      [`MB with ${10 * few}`, small.mb],
      [`MB with ${10 * many}`, large.mb, { atMost: 10 * small.mb }],
      ['endpoints imported a second', (10 * (many - few)) / importSeconds],
    ]);
  });
}

/** Until it is ready, which it is once it has read every endpoint. Medians of three. */
async function dispatcherStart(billhook: Billhook): Promise<{ seconds: number; mb: number }> {
  const runs = [];
  while (runs.length < 3) {
    const [port] = await freePorts(1);
    const startedAt = performance.now();
    const dispatcher = billhook.command(['serve', 'dispatcher'], { BILLHOOK_HEALTH_PORT: String(port) });
    await until(async () => (await fetch(`http://127.0.0.1:${port}/readyz`)).ok, 600_000);
    runs.push({ seconds: (performance.now() - startedAt) / 1000, mb: memoryMb(dispatcher.pid).node });
    await dispatcher.stop();
  }
  return { seconds: median(runs.map(({ seconds }) => seconds)), mb: median(runs.map(({ mb }) => mb)) };
}

export const GROWTH = { accounts, history, startup };
