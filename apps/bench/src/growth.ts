import { table } from '@billhook/testing';
import { inParallel } from './driver';
import { median, Rig, THROUGHPUT, typical, withBillhook } from './rig';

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

function history(scale: number): Promise<string> {
  return withBillhook({ BILLHOOK_RATE_LIMIT: '0' }, async (billhook) => {
    const rig = await new Rig(billhook, THROUGHPUT).build();
    const deliveries = `/v1/webhook_endpoints/${rig.endpoints[0]?.id}/deliveries`;
    const rows: (string | number)[][] = [
      [
        'stored events and attempts',
        'deliveries/s',
        'events ms',
        'by type ms',
        'by time ms',
        'attempts ms',
        'by status ms',
      ],
    ];
    let stored = 0;
    for (const size of [200_000 * scale, 2_000_000 * scale]) {
      for (; stored < size; stored += 10_000) {
        await inParallel(100, (index) => rig.publish(index, 100), 4);
        await rig.tally.close();
      }
      const recently = new Date(Date.now() - 10_000).toISOString();
      const { perSecond } = await typical(rig);
      const times = [];
      for (const path of [
        '/v1/events',
        '/v1/events?type=invoice.paid',
        `/v1/events?created[gte]=${recently}`,
        deliveries,
        `${deliveries}?status=failed`,
      ]) {
        const samples = [];
        for (let sample = 0; sample < 41; sample++) {
          const startedAt = performance.now();
          await rig.accounts[0]?.api.data('GET', path);
          samples.push(performance.now() - startedAt);
        }
        times.push(median(samples).toFixed(1));
      }
      rows.push([stored, Math.round(perSecond), ...times]);
    }
    return table(rows);
  });
}

export const GROWTH = { accounts, history };
