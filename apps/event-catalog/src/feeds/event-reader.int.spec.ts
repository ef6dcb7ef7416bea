import { Database } from '@billhook/database';
import { patternCovers } from '@billhook/domain';
import { createLog } from '@billhook/telemetry';
import { ownSpace } from '@billhook/testing';
import { EVENT_FORMAT } from '../storage/entities';
import { schema } from '../storage/schema';
import { EventReader } from './event-reader';
import { Feeds } from './feeds';

let database;
beforeEach(async () => {
  const log = createLog({ logLevel: 'silent', logFormat: 'json' });
  database = await Database.open((await ownSpace()).DATABASE_URL, schema, log);
});
afterEach(() => database.close());

function store(feeds: number, eventsEach: number, bytes: number) {
  return database.query(
    `INSERT INTO event_catalog.events (id, feed_id, sequence, created, format, type, data)
     SELECT gen_random_uuid(), feed, sequence, now(), ${EVENT_FORMAT}, 'invoice.paid', rpad(feed || '/' || sequence, $3)
     FROM generate_series(1, $1) feed, generate_series(1, $2) sequence`,
    [feeds, eventsEach, bytes],
  );
}

const range = (feedId, from, through) => ({ feedId, accountId: `${feedId}`, livemode: true, from, through });

async function read(ranges): Promise<string[][]> {
  const pages = await Array.fromAsync(new EventReader(database, new Feeds(database)).pagesOf(ranges));
  for (const { accountId, sequence, data } of pages.flat()) expect(`${data}`.trim()).toBe(`${accountId}/${sequence}`);
  return pages.map((page) => page.map(({ accountId, sequence }) => `${accountId}/${sequence}`));
}

it('reads back the events of many accounts in order, with one query for a thousand', async () => {
  await store(750, 3, 10);
  const ranges = [1, 2].flatMap((sequence) =>
    Array.from({ length: 750 }, (_, n) => range(750 - n, sequence, sequence)),
  );
  const query = jest.spyOn(database, 'query');
  expect((await read(ranges)).flat()).toEqual(ranges.map(({ feedId, from }) => `${feedId}/${from}`));
  expect(query).toHaveBeenCalledTimes(2);
});

it('ends a page after 8 MiB, and steps over events that are gone', async () => {
  await store(2, 6, 1024 * 1024);
  expect(await read([range(9, 1, 2500), range(2, 1, 7), range(1, 2, 5), range(9, 2501, 2501)])).toEqual([
    ['2/1', '2/2', '2/3', '2/4', '2/5', '2/6', '1/2', '1/3'],
    ['1/4', '1/5'],
  ]);
});

it('lists the types that a pattern covers, at any depth', async () => {
  const names = [
    'invoice.paid',
    'invoice.reminder',
    'invoice.reminder.sent',
    'invoice.reminder.mail.sent',
    'invoice.reminders.sent',
    'a_b.c',
    'axb.c',
  ];
  await store(1, names.length, 10);
  await database.query('UPDATE event_catalog.events SET type = ($1::text[])[sequence]', [names]);
  const reader = new EventReader(database, new Feeds(database));
  const selections = [
    ['invoice.*'],
    ['invoice.reminder.*'],
    ['invoice.reminder.mail.*', 'invoice.paid'],
    ['a_b.*'],
    ['a_b.*', '*'],
    ['*'],
    ['%.*'],
    ['invoice*'],
  ];
  for (const types of selections) {
    const { events } = await reader.list({
      accountId: '_operator',
      livemode: true,
      types,
      companyIds: [],
      names: [],
      limit: 10,
      newestFirst: false,
    });
    const covered = names.filter((name) => types.some((pattern) => patternCovers(pattern, name)));
    expect([types, events.map(({ type }) => type)]).toEqual([types, covered]);
  }
});

describe('a list, before the table has statistics,', () => {
  async function rowsRead(): Promise<number> {
    await database.query('SELECT pg_stat_force_next_flush()');
    const [{ rows }] = await database.query(
      `SELECT seq_tup_read + idx_tup_fetch AS rows FROM pg_stat_user_tables WHERE relid = 'event_catalog.events'::regclass`,
    );
    return rows;
  }

  it.each([
    ['a type', { types: ['invoice.paid'] }, 10],
    ['a type that never occurs', { types: ['invoice.sent'] }, 0],
    ['a family', { types: ['invoice.*'] }, 10],
    ['a family that never occurs', { types: ['quote.*'] }, 0],
    ['several types', { types: ['invoice.paid', 'quote.created'], newestFirst: true }, 10],
    ['a company', { companyIds: ['7'] }, 10],
    ['a document', { aggregateId: 'inv_1' }, 10],
    ['a reference', { reference: 'customer 1' }, 10],
    ['a reference that never occurs', { reference: 'customer 2' }, 0],
    ['a search that finds references', { document: 'customer 1', newestFirst: true }, 10],
    ['a search among several types', { document: 'customer 1', types: ['invoice.paid', 'invoice.sent'] }, 10],
    ['a search that finds a document', { document: 'inv_1' }, 10],
  ])('reads one page of rows for %s', async (_, filter, found) => {
    await database.query('ALTER TABLE event_catalog.events SET (autovacuum_enabled = off)');
    await store(1, 5000, 10);
    await database.query(
      `UPDATE event_catalog.events SET company_id = '7', aggregate_id = 'inv_1', "references" = '{customer 1}'`,
    );
    await database.query(
      `INSERT INTO event_catalog.event_references SELECT feed_id, 'customer 1', sequence, id FROM event_catalog.events`,
    );
    const before = await rowsRead();
    const request = { accountId: '_operator', livemode: true, types: [], companyIds: [], names: [], limit: 10 };
    const { events } = await new EventReader(database, new Feeds(database)).list({ ...request, ...filter });
    expect(events).toHaveLength(found);
    // A page and one more. Finding a document reads each of its rows twice at most, and finding the feed's one type one row.
    expect((await rowsRead()) - before).toBeLessThanOrEqual(
      (found && found + 1) * (filter.document || filter.aggregateId ? 2 : 1) +
        (/[*,]/.test(`${filter.types}`) && !filter.document ? 1 : 0),
    );
  });
});
