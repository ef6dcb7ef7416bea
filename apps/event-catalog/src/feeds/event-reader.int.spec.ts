import { Database } from '@billhook/database';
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
