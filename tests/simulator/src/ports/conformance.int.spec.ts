// Holds the simulator's ports to the real ones. Each scripted case runs on both, and random operations must give equal results.
import { Event, ListEventsRequest } from '@billhook/contracts';
import { Database } from '@billhook/database';
import { AT_ONCE, firstAttempt } from '@billhook/delivery-core';
import { pendingAttempt } from '@billhook/domain';
import { GroupConsumer, Kafka } from '@billhook/kafka';
import { loadSettings } from '@billhook/settings';
import { createLog } from '@billhook/telemetry';
import { ownSpace, until } from '@billhook/testing';
import { logAttempts, logRecoveryCancelled, logStop } from '../../../../apps/delivery-log/src/storage/attempt-log';
import { toAttempt } from '../../../../apps/delivery-log/src/storage/attempt-table';
import { schema as logSchema } from '../../../../apps/delivery-log/src/storage/schema';
import { BacklogReader } from '../../../../apps/dispatcher/src/backlog/backlog-reader';
import { BacklogWriter } from '../../../../apps/dispatcher/src/backlog/backlog-writer';
import { DeferredStore } from '../../../../apps/dispatcher/src/deferred/deferred-store';
import { schema as backlogSchema } from '../../../../apps/dispatcher/src/storage/schema';
import { EventReader } from '../../../../apps/event-catalog/src/feeds/event-reader';
import { Feeds } from '../../../../apps/event-catalog/src/feeds/feeds';
import { EVENT_FORMAT } from '../../../../apps/event-catalog/src/storage/entities';
import { schema as catalogSchema } from '../../../../apps/event-catalog/src/storage/schema';
import { OffsetTracker } from '../../../../libs/kafka/src/offset-tracker';
import { Random } from '../random';
import { MemoryBacklog } from './memory-backlog';
import { MemoryDeferred } from './memory-deferred';
import { MemoryFeed } from './memory-feed';
import { MemoryLog } from './memory-log';
import { MemoryOffsets, MemoryTopic } from './memory-topic';

const silent = createLog({ logLevel: 'silent', logFormat: 'json' });
const uuid = (n) => `00000000-0000-7000-8000-${String(n).padStart(12, '0')}`;
const numberOf = (id) => Number(id.slice(24));
const range = (length) => Array.from({ length }, (_, n) => n);
const some = (random, most, make) => range(random.between(1, most)).map(() => make());
const sorted = (items, keyOf) => items.toSorted((a, b) => keyOf(a).localeCompare(keyOf(b)));
const SIDES = ['memory', 'real'];
const TYPES = ['invoice.paid', 'invoice.reminder.sent', 'payment.made'];
const ENDPOINT = uuid(9001);

/** The ids say what they are: attempt 31 is of event 3, which has the sequence 3. */
function attemptOf(id, { endpointId = ENDPOINT, epoch = 0, trigger = 'publish', startedAt = 10 } = {}) {
  const sequence = Math.floor(id / 10) % 100;
  const event = Event.fromPartial({
    id: uuid(sequence),
    accountId: 'acme',
    sequence,
    type: TYPES[sequence % 3],
    // Every other payload is large enough to be shared.
    data: Buffer.from(`{"n":${sequence}}`.padEnd(3000 * (sequence % 2))),
  });
  return firstAttempt(uuid(id), endpointId, epoch, event, trigger, startedAt);
}

let space, database;
beforeAll(async () => {
  space = await ownSpace();
  for (const schema of [logSchema, backlogSchema])
    await (await Database.open(space.DATABASE_URL, schema, silent)).close();
  // Only the catalog's reader needs its entities.
  database = await Database.open(space.DATABASE_URL, catalogSchema, silent);
});
afterAll(() => database.close());
const empty = (schema, tables) => database.query(tables.map((table) => `DELETE FROM ${schema}.${table}`).join(';'));

describe('the backlog', () => {
  const HERE = { pool: 'default', partition: 0 };
  const PLACES = [HERE, HERE, HERE, { pool: 'default', partition: 1 }, { pool: 'money', partition: 0 }];

  async function open(side) {
    if (side === 'memory') return new MemoryBacklog();
    await empty('dispatcher', [
      'backlog',
      'payloads',
      'order_cursors',
      'settlements',
      'throttles',
      'cancelled_recoveries',
    ]);
    const [reader, writer] = [new BacklogReader(database), new BacklogWriter(database)];
    const bound = (target, names) => Object.fromEntries(names.map((name) => [name, target[name].bind(target)]));
    return {
      ...bound(reader, ['rows', 'types', 'facts', 'cursor', 'sweep']),
      ...bound(writer, ['write', 'cancelRecovery']),
      takeIn: async (intake) => (await writer.takeIn([intake]))[0],
    };
  }

  describe.each(SIDES)('(%s)', (side) => {
    let backlog;
    beforeEach(async () => (backlog = await open(side)));
    const OLDEST = { by: 'oldest', bulk: false };
    const REVIEW = { by: 'review', epoch: 0 };
    const put = (id, row = {}, attempt = {}) => ({
      type: 'put',
      row: { attempt: attemptOf(id, attempt), reason: 'busy', dueAt: 50, ...row },
    });
    const inOrder = (id, orderKey) => put(id, { orderKey, dueAt: undefined });
    const remove = (id, orderKey?) => ({ type: 'remove', id: uuid(id), orderKey });
    const mark = (event, at) => ({
      type: 'mark',
      eventId: uuid(event),
      mark: { at, reason: 'superseded', delivered: true },
    });
    const writeOf = (changes) => ({ endpointId: ENDPOINT, place: HERE, now: 100, changes });
    const write = (...writes) => backlog.write(writes.map(writeOf));
    const read = (selection, limit = 10) =>
      backlog.rows({ ...writeOf([]), selection, exceptEvents: [], limit, maxBytes: 1e6 });
    const ids = async (selection) => (await read(selection)).rows.map(({ attempt }) => numberOf(attempt.id));

    it('gives the due rows, replays first, and says when there is more', async () => {
      await write([put(20), put(10), put(30, { dueAt: AT_ONCE }), put(40, { dueAt: 500 }), put(10, { dueAt: 900 })]);
      expect(await ids(OLDEST)).toEqual([30, 10, 20]);
      expect([(await read(OLDEST)).moreAt, (await read(OLDEST, 1)).moreAt]).toEqual([500, 50]);
    });

    it("gives a document's rows one at a time", async () => {
      await write([inOrder(10, 'a'), inOrder(20, 'a'), inOrder(30, 'b'), inOrder(40, 'a')]);
      expect(await ids(OLDEST)).toEqual([10, 30]);
      await write([remove(10, 'a')]);
      expect(await ids(OLDEST)).toEqual([20, 30]);
      await write([{ type: 'unorder', startedBefore: 11 }]);
      expect(await ids(OLDEST)).toEqual([20, 30, 40]);
    });

    it('ends a page after the row that crosses its size, shared payloads included', async () => {
      await write([put(10), put(30), put(50)]);
      const page = await backlog.rows({
        ...writeOf([]),
        selection: OLDEST,
        exceptEvents: [],
        limit: 9,
        maxBytes: 4000,
      });
      expect([page.rows.length, page.moreAt]).toEqual([2, 50]);
    });

    it('keeps a row that is removed and put back in one batch', async () => {
      await write([put(10), put(20)]);
      await write([remove(10)], [put(10)], [remove(20), put(20)], [put(30)], [remove(30)]);
      expect(await ids(OLDEST)).toEqual([10, 20]);
    });

    it('reviews a row again if it is marked during its review', async () => {
      await write([put(10, { upForReview: true }), put(20, { upForReview: true })]);
      const { rows } = await read(REVIEW);
      await write(
        [mark(1, 11)],
        rows.map((row) => ({ type: 'keep', row })),
      );
      expect((await read(REVIEW)).rows).toMatchObject([
        { attempt: { id: uuid(10) }, reviewedIn: -2, mark: { at: 11 } },
      ]);
    });

    it('takes a stretch of the feed in only once', async () => {
      const takeIn = (from, through, id) => backlog.takeIn({ ...writeOf([inOrder(id, `${id}`)]), from, through });
      expect([await takeIn(0, 1, 10), await takeIn(0, 2, 20), await takeIn(1, 3, 30)]).toEqual([true, false, true]);
      expect([await backlog.cursor(ENDPOINT), await ids(OLDEST)]).toEqual([3, [10, 30]]);
    });

    it("drops a cancelled recovery's rows, and leaves those in an order to their lane", async () => {
      const trigger = 'recovery';
      await write([
        put(10, {}, { trigger }),
        put(20, { orderKey: 'a' }, { trigger }),
        put(30, {}, { trigger, startedAt: 11 }),
      ]);
      await backlog.cancelRecovery(ENDPOINT, 10);
      expect(await ids({ by: 'oldest', bulk: true })).toEqual([20, 30]);
      expect((await read(REVIEW)).rows).toMatchObject([{ attempt: { id: uuid(20) }, recoveryCancelled: true }]);
    });
  });

  it('stores a large payload once, and until its last row has gone', async () => {
    const backlog = await open('real');
    const attempts = range(50).map((n) => attemptOf(1000 * n + 10, { endpointId: uuid(9100 + n) }));
    const change = (attempt, one) => ({ endpointId: attempt.endpointId, place: HERE, now: 1, changes: [one] });
    const stored = async () =>
      (
        await database.query(
          `SELECT (SELECT sum(length(record)) FROM dispatcher.backlog)::int AS rows, count(*) FROM dispatcher.payloads`,
        )
      )[0];
    await backlog.write(
      attempts.map((attempt) => change(attempt, { type: 'put', row: { attempt, reason: 'paused', dueAt: 1 } })),
    );
    expect((await stored()).rows).toBeLessThan(50 * 300);
    const removals = attempts.map((attempt) => change(attempt, { type: 'remove', id: attempt.id }));
    await backlog.write(removals.slice(1));
    expect((await stored()).count).toBe(1);
    await backlog.write(removals.slice(0, 1));
    expect((await stored()).count).toBe(0);
  });

  it.each(range(6))('is the same on both sides after random operations (seed %i)', async (seed) => {
    const random = new Random(seed);
    const [memory, real] = [await open('memory'), await open('real')];
    const endpoints = [ENDPOINT, ENDPOINT, uuid(9002)];
    const time = () => 10 * random.between(1, 5);
    const attempts = [...new Set(endpoints)].flatMap((endpointId, e) =>
      range(16).map((n) =>
        attemptOf(1000 * e + 10 * (1 + (n >> 1)) + (n % 2), {
          ...{ endpointId, epoch: random.pick([0, 1, 1]), startedAt: time() },
          trigger: random.pick(['publish', 'replay', 'recovery']),
        }),
      ),
    );
    const orderKeyOf = ({ event }) => ['a', 'b', undefined, 'a', undefined][event.sequence % 5];
    /** Rows that were read at some time, and so may be out of date. */
    const seen = [];
    const changeOf = (endpointId) => {
      const attempt = random.pick(attempts.filter((one) => one.endpointId === endpointId));
      const orderKey = orderKeyOf(attempt);
      const row = random.pick(seen.filter((one) => one.attempt.endpointId === endpointId).slice(-8));
      const dueAt = orderKey && random.chance(0.7) ? undefined : random.pick([AT_ONCE, time(), time()]);
      const put = { type: 'put', row: { attempt, reason: 'busy', dueAt, orderKey, upForReview: random.chance(0.2) } };
      const mark = {
        at: time(),
        reason: random.pick(['superseded', 'recovery_cancelled']),
        delivered: random.chance(0.3),
        runId: random.pick([undefined, attempt.id]),
      };
      return random.pick([
        ...range(6).map(() => put),
        ...range(3).map(() => ({ type: 'remove', id: attempt.id, orderKey })),
        ...range(2).map(() => (row ? { type: 'keep', row } : put)),
        orderKey ? put : { type: 'reserve', id: attempt.id, until: time() },
        { type: 'mark', eventId: attempt.event.id, mark },
        random.pick([
          { type: 'unorder', startedBefore: time() },
          { type: 'adopt', fromPartition: random.between(0, 1) },
        ]),
        random.pick([
          { type: 'hold', until: time() },
          { type: 'breaker', openSince: random.pick([undefined, time()]) },
        ]),
      ]);
    };
    const where = () => ({ endpointId: random.pick(endpoints), place: random.pick(PLACES), now: time() });
    const writeOf = (at = where()) => ({ ...at, changes: some(random, 4, () => changeOf(at.endpointId)) });
    const both = async (name, args, view = (result) => result) => {
      const result = view(memory[name](...args));
      expect({ name, args, result: view(await real[name](...args)) }).toEqual({ name, args, result });
      return result;
    };
    const pageOf = ({ rows, moreAt }) => ({
      moreAt,
      rows: rows.map((row) => ({ ...row, attempt: `${row.attempt.id} ${row.attempt.event.data}` })),
    });

    let rowsCompared = 0;
    for (let step = 0; step < 30; step++) {
      await both('write', [some(random, random.pick([1, 8]), writeOf)]);
      const { endpointId, place } = where();
      const cursor = await both('cursor', [endpointId]);
      if (random.chance(0.3))
        await both('takeIn', [
          { ...writeOf({ ...where(), endpointId }), from: cursor + random.between(0, 1), through: cursor + 2 },
        ]);
      if (random.chance(0.1)) await both('cancelRecovery', [endpointId, time()]);

      const [eventType, epoch] = [random.pick(TYPES), random.pick([0, 1, 1])];
      for (const selection of [
        { by: 'oldest', bulk: random.chance(0.3) },
        { by: 'newest', eventType, epoch },
        { by: 'overdue', eventType, epoch, dueBy: time() },
      ]) {
        const query = {
          ...where(),
          selection,
          exceptEvents: [uuid(random.between(1, 8))],
          limit: random.pick([1, 2, 50]),
          maxBytes: 1e6,
        };
        rowsCompared += (await both('rows', [query], pageOf)).rows.length;
      }
      // A review promises no order.
      const review = {
        ...where(),
        selection: { by: 'review', epoch: random.between(0, 2) },
        exceptEvents: [],
        limit: 50,
        maxBytes: 1e6,
      };
      await both('rows', [review], (page) => sorted(pageOf(page).rows, ({ attempt }) => attempt));
      await both('rows', [{ ...review, limit: 2 }], ({ rows, moreAt }) => [rows.length, moreAt]);
      seen.push(...memory.rows(review).rows);
      await both('types', [endpointId, place.pool, epoch]);
      await both('facts', [some(random, 4, () => random.pick(attempts))]);
      await both('sweep', [time()], ({ heads, holds }) => ({
        holds,
        heads: sorted(heads, (head) => `${head.endpointId} ${head.pool} ${head.partition} ${head.bulk}`),
      }));
    }
    expect(rowsCompared).toBeGreaterThan(20);
  });
});

describe('the deferred events', () => {
  it.each(range(3))('are the same on both sides after random operations (seed %i)', async (seed) => {
    await empty('dispatcher', ['deferred_events']);
    const random = new Random(seed);
    const sides = [new MemoryDeferred(), new DeferredStore(database)];
    const keys = ['default', 'money'].flatMap((pool) =>
      [0, 1].flatMap((partition) => ['acme', 'bolt'].map((accountId) => ({ pool, partition, accountId }))),
    );
    const eventOf = (accountId) => ({ ...attemptOf(10 * random.between(1, 9)).event, accountId });
    const walk = async (side, key, limit) => {
      const pages = [];
      for (let page = { after: 0, hasMore: true, events: [] }; page.hasMore;) {
        page = await side.read(key, page.after, limit);
        pages.push(page.events.map(({ id, data }) => `${id} ${data}`));
      }
      return pages;
    };
    let compared = 0;
    for (let step = 0; step < 15; step++) {
      const added = some(random, 12, () => random.pick(keys)).map(({ accountId, ...place }) => ({
        place,
        event: eventOf(accountId),
      }));
      const removed = some(random, 20, () => ({ ...random.pick(keys), eventId: uuid(random.between(1, 9)) }));
      const [key, limit] = [random.pick(keys), random.between(1, 3)];
      const [memory, real] = await Promise.all(
        sides.map(async (side) => {
          await side.add(added);
          await side.remove(removed);
          const queues = (await side.queues()).map(
            ({ pool, partition, accountId }) => `${pool} ${partition} ${accountId}`,
          );
          return { queues: queues.sort(), pages: await walk(side, key, limit) };
        }),
      );
      expect(real).toEqual(memory);
      compared += memory.pages.flat().length;
    }
    expect(compared).toBeGreaterThan(15);
  });
});

describe('the attempt log', () => {
  async function open(side) {
    if (side === 'memory') return new MemoryLog({ now: Date.now() });
    await empty('delivery_log', ['attempts', 'stops', 'recoveries']);
    return {
      logAttempts: (attempts) => database.transaction((sql) => logAttempts(sql, attempts)),
      logStop: (endpoint) => database.transaction((sql) => logStop(sql, endpoint)),
      async logRecoveryCancelled(endpointId, startedAt) {
        const [recovery] = await database.query(
          `INSERT INTO delivery_log.recoveries (id, account_id, livemode, endpoint_id, selection, types, status, after_sequence,
                                                through_sequence, cursor, queued, created_at, stepped_at, finished_at)
           VALUES (gen_random_uuid(), 'acme', true, $1, 'all', '{}', 'stopped', 0, 0, 0, 0, $2, $2, $2) RETURNING *`,
          [endpointId, startedAt],
        );
        await logRecoveryCancelled(database, recovery);
      },
      attemptsOf: async (endpointId) =>
        (await database.query('SELECT * FROM delivery_log.attempts WHERE endpoint_id = $1', [endpointId])).map(
          toAttempt,
        ),
    };
  }

  /** The last digit of the id is the attempt's place on its ladder. */
  const entry = (id, status, createdAt, run = {}) => ({
    ...pendingAttempt(attemptOf(id, run), 'factuarea', createdAt),
    ...{ status, attempt: id % 10, nextId: status === 'failed' ? uuid(id + 1) : undefined },
  });
  const linesOf = (attempts) =>
    attempts
      .map(({ id, attempt, status, errorKind = '' }) => `${numberOf(id)} #${attempt} ${status} ${errorKind}`.trim())
      .sort();

  describe.each(SIDES)('(%s)', (side) => {
    let log;
    beforeEach(async () => (log = await open(side)));
    const lines = async () => linesOf(await log.attemptsOf(ENDPOINT));

    it('only moves an attempt forward, and says what was news', async () => {
      const news = await log.logAttempts([
        entry(11, 'pending', 10),
        entry(11, 'delivered', 10),
        entry(21, 'failed', 10),
      ]);
      expect(linesOf(news)).toEqual(['11 #1 delivered', '21 #1 failed']);
      expect(await log.logAttempts([entry(11, 'failed', 10), entry(21, 'failed', 10)])).toEqual([]);
      expect(await lines()).toEqual(['11 #1 delivered', '21 #1 failed']);
    });

    it('cancels the retry that a replay replaces', async () => {
      await log.logAttempts([entry(11, 'failed', 10), entry(21, 'failed', 10)]);
      await log.logAttempts([entry(1011, 'pending', 20, { trigger: 'replay' })]);
      expect(await lines()).toEqual(['1011 #1 pending', '11 #1 failed', '12 #2 cancelled superseded', '21 #1 failed']);
    });

    it('cancels the retries of a disabled endpoint, whichever it hears of first', async () => {
      await log.logAttempts([entry(11, 'failed', 10)]);
      await log.logStop({ id: ENDPOINT, epoch: 1, status: 'disabled' });
      await log.logAttempts([entry(21, 'failed', 10), entry(31, 'failed', 10, { epoch: 1 })]);
      expect((await lines()).filter((line) => line.includes('#2'))).toEqual([
        '12 #2 cancelled endpoint_disabled',
        '22 #2 cancelled endpoint_disabled',
      ]);
    });
  });

  it.each(range(10))('is the same on both sides after random operations (seed %i)', async (seed) => {
    const random = new Random(seed);
    const [memory, real] = [await open('memory'), await open('real')];
    const endpoints = [ENDPOINT, uuid(9002)];
    const runs = range(12).map((n) => ({
      id: 1000 * n + 10 * random.between(1, 3),
      ...{ endpointId: random.pick(endpoints), epoch: random.between(0, 2), startedAt: 100 * random.between(1, 3) },
      trigger: random.pick(['publish', 'replay', 'recovery']),
    }));
    const entryOf = (run = random.pick(runs), attempt = random.between(1, 3)) =>
      entry(
        run.id + attempt,
        random.pick(['pending', 'cancelled', 'failed', 'failed', 'failed', 'failed_permanently', 'delivered']),
        run.startedAt + 60 * attempt,
        run,
      );
    for (let step = 0; step < 25; step++) {
      const id = random.pick(endpoints);
      const [name, ...args] = random.pick([
        ...range(6).map(() => ['logAttempts', some(random, 5, entryOf)]),
        ['logStop', { id, epoch: random.between(1, 2), status: random.pick(['disabled', 'deleted']) }],
        ['logRecoveryCancelled', id, 100 * random.between(1, 3)],
      ]);
      const outcomeOn = async (log) => ({
        ...{ name, args, news: await log[name](...args) },
        lines: linesOf([...(await log.attemptsOf(endpoints[0])), ...(await log.attemptsOf(endpoints[1]))]),
      });
      expect(await outcomeOn(real)).toEqual(await outcomeOn(memory));
    }
  });
});

describe('the feed', () => {
  const memory = new MemoryFeed();
  const pageOf = ({ events, hasMore }) => [events.map(({ sequence }) => sequence), hasMore];
  const read = async (side, asked) => {
    const query = { accountId: '_operator', livemode: true, ...asked };
    if (side === 'memory') return pageOf(memory.read(query));
    return pageOf(await new EventReader(database, new Feeds(database)).list(ListEventsRequest.fromPartial(query)));
  };
  beforeAll(async () => {
    memory.events.push(...range(30).map((n) => attemptOf(10 * (n + 1)).event));
    await database.query(
      `INSERT INTO event_catalog.events (id, feed_id, sequence, created, format, type, data)
       SELECT gen_random_uuid(), 1, sequence, now(), ${EVENT_FORMAT}, type, '{}' FROM unnest($1::text[]) WITH ORDINALITY given(type, sequence)`,
      [memory.events.map(({ type }) => type)],
    );
  });

  it.each(SIDES)('gives the types of a stretch, a page at a time (%s)', async (side) => {
    const query = { afterSequence: 1, throughSequence: 7, types: ['invoice.*'] };
    expect(await read(side, { ...query, limit: 3 })).toEqual([[3, 4, 6], true]);
    expect(await read(side, { ...query, limit: 4 })).toEqual([[3, 4, 6, 7], false]);
  });

  it('is the same on both sides for random queries', async () => {
    const random = new Random(1);
    const patterns = [...TYPES, '*', 'invoice.*', 'invoice.reminder.*', 'invoice.reminder', 'quote.*'];
    for (let step = 0; step < 100; step++) {
      const query = {
        ...{
          afterSequence: random.between(0, 20),
          throughSequence: random.between(0, 35),
          limit: random.between(1, 12),
        },
        types: some(random, 3, () => random.pick(patterns)).slice(1),
      };
      expect([query, await read('real', query)]).toEqual([query, await read('memory', query)]);
    }
  });
});

describe('a partition', () => {
  /** What may be committed after each of the records from 5 on is finished, in the given order. */
  function commits(side, order) {
    const offsets = side === 'memory' ? new MemoryOffsets(5) : new OffsetTracker(5);
    const finish = order.map((_, n) => (side === 'memory' ? () => offsets.finish(5 + n) : offsets.begin(5 + n)));
    return order.map((offset) => (finish[offset - 5](), offsets.committable));
  }

  it.each(SIDES)('commits only the unbroken run of finished records (%s)', (side) => {
    expect(commits(side, [6, 5, 8, 9, 7])).toEqual([5, 7, 7, 7, 10]);
  });

  it('commits the same on both sides for random orders', () => {
    const random = new Random(1);
    for (let step = 0; step < 200; step++) {
      const left = range(random.between(1, 20)).map((n) => 5 + n);
      const order = range(left.length).flatMap(() => left.splice(random.between(0, left.length - 1), 1));
      expect([order, commits('real', order)]).toEqual([order, commits('memory', order)]);
    }
  });

  // `own` takes the partition for a group, reads to the end, finishes some of the records and leaves.
  const VALUES = ['a', 'b', 'c', 'd'];
  async function expectRedelivery(own) {
    expect(await own('first', ['b', 'a', 'd'])).toEqual(VALUES);
    expect(await Promise.all([own('first', []), own('second', [])])).toEqual([['c', 'd'], VALUES]);
  }

  it("gives a group's next owner all from the first unfinished record on (memory)", async () => {
    const topic = new MemoryTopic();
    for (const value of VALUES) topic.append(value);
    await expectRedelivery((group, finished) => {
      const from = topic.committed.get(group) ?? 0;
      const offsets = new MemoryOffsets(from);
      for (const value of finished) offsets.finish(topic.records.indexOf(value));
      topic.committed.set(group, offsets.committable);
      return topic.records.slice(from);
    });
  });

  it("gives a group's next owner all from the first unfinished record on (real)", async () => {
    const kafka = await Kafka.connect(loadSettings(space), silent);
    const topic = kafka.topics.attempts.name;
    const own = async (group, finished) => {
      const received = [];
      const consumer = new GroupConsumer(kafka, {
        ...{ groupId: kafka.topics.group(group), topics: [topic], partitionCount: 1 },
        open: () => ({
          receive: (_, records) => received.push(...records),
          fullUntil: () => undefined,
          drain: async () => finished.forEach((name) => received.find(({ value }) => `${value}` === name).finish()),
          close: () => undefined,
        }),
      });
      consumer.start();
      await until(() => received.some(({ value }) => `${value}` === 'd')).finally(() => consumer.stop());
      return received.map(({ value }) => `${value}`);
    };
    try {
      await kafka.send(VALUES.map((value) => ({ topic, key: '', partition: 0, value: Buffer.from(value) })));
      await expectRedelivery(own);
    } finally {
      await kafka.close();
    }
  });
});
