// What PostgreSQL has to hold and write, and whether retention keeps up.
import { type Billhook, table, type Variables } from '@billhook/testing';
import { inParallel } from './driver';
import { Rig, THROUGHPUT, withOpenDatabase } from './rig';
import { againstTargets } from './targets';

const SECONDS_PER_DAY = 86_400;
const KEPT_SECONDS = 20;

/** In bytes, of each table and index, and of the write-ahead log so far. */
async function sizes(billhook: Billhook): Promise<Map<string, number>> {
  const rows = (await billhook.sql(
    `SELECT relname AS name, sum(pg_table_size(oid)) AS size FROM pg_class
     WHERE relkind IN ('r', 'i') AND relnamespace::regnamespace::text !~ '^(pg_|information)' GROUP BY 1
     UNION ALL SELECT 'WAL', pg_current_wal_lsn() - '0/0'`,
  )) as { name: string; size: string }[];
  return new Map(rows.map(({ name, size }) => [name, Number(size)]));
}

function stored(all: ReadonlyMap<string, number>): number {
  return [...all].reduce((sum, [name, size]) => sum + (name === 'WAL' ? 0 : size), 0);
}

function storage(scale: number): Promise<string> {
  return withOpenDatabase({}, async (billhook) => {
    const rig = await new Rig(billhook, THROUGHPUT).build();
    await rig.measure(1000);
    const before = await sizes(billhook);
    const events = Math.round(50_000 * scale);
    await inParallel(events, (index) => rig.publish(index));
    await rig.tally.close();
    await rig.logIsComplete();
    const each = new Map(
      [...(await sizes(billhook))].map(([name, size]) => [name, (size - (before.get(name) ?? 0)) / events]),
    );
    const parts = [...each].filter(([name, bytes]) => name !== 'WAL' && bytes >= 5).sort((a, b) => b[1] - a[1]);
    const rows = [...parts, ['all tables and indexes', stored(each)], ['WAL', each.get('WAL') ?? 0]] as const;
    return table([
      ['for each delivered event of 1 KB', 'bytes'],
      ...rows.map(([name, bytes]) => [name, Math.round(bytes)]),
    ]);
  });
}

/** Full load for a time. Returns the rate, and at the end of each quarter the tables' MB and the oldest attempt's age. */
function underLoad(seconds: number, variables: Variables): Promise<{ rate: number; quarters: [number, number][] }> {
  return withOpenDatabase(variables, async (billhook) => {
    const rig = await new Rig(billhook, THROUGHPUT).build();
    const quarters: [number, number][] = [];
    let sent = 0;
    while (quarters.length < 4) {
      const endsAt = Date.now() + 250 * seconds;
      await inParallel(64, async () => {
        while (Date.now() < endsAt) await rig.publish(sent++);
      });
      const [{ age }] = (await billhook.sql(
        'SELECT extract(epoch FROM now() - created_at) AS age FROM delivery_log.attempts ORDER BY id LIMIT 1',
      )) as [{ age: string }];
      quarters.push([stored(await sizes(billhook)) / 1e6, Number(age)]);
    }
    return { rate: (await rig.tally.close()).perSecond, quarters };
  });
}

async function retention(scale: number): Promise<string> {
  const seconds = 480 * scale;
  const idle = await underLoad(seconds / 4, {});
  const { rate, quarters } = await underLoad(seconds, {
    BILLHOOK_RETENTION_DAYS: String(KEPT_SECONDS / SECONDS_PER_DAY),
  });
  // The size rises and falls between vacuums, so peaks are compared.
  const peak = (from: number): number => Math.max(...quarters.slice(from, from + 2).map(([mb]) => mb));
  return againstTargets(`retention of ${KEPT_SECONDS} s, for ${seconds} s`, [
    ['deliveries/s with nothing to expire', idle.rate],
    ['deliveries/s', rate],
    ['share of that rate', rate / idle.rate, { atLeast: 0.85 }],
    ...quarters.map(([mb], index) => [`MB after quarter ${index + 1}`, mb] as const),
    ['peak of the second half, against the first', peak(2) / peak(0), { atMost: 1.1 }],
    ['age of the oldest attempt, s', Math.max(...quarters.map(([, age]) => age)), { atMost: 3 * KEPT_SECONDS }],
  ]);
}

export const STORAGE = { storage, retention };
