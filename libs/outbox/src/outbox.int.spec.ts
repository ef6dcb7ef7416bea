import { Database } from '@billhook/database';
import { createLog, Health } from '@billhook/telemetry';
import { ownSpace, until } from '@billhook/testing';
import { Outbox } from './outbox';

const log = createLog({ logLevel: 'silent', logFormat: 'json' });
let database;
beforeEach(async () => {
  database = await Database.open((await ownSpace()).DATABASE_URL, { name: 'own', entities: [], migrations: [] }, log);
  await database.query(
    'CREATE TABLE own.outbox (id bigint GENERATED ALWAYS AS IDENTITY, entry jsonb, created_at timestamptz DEFAULT now())',
  );
});
afterEach(() => database.close());

it('relays, in order, exactly the entries that were not sent directly', async () => {
  const relayed = [];
  const forward = async (entries) => void relayed.push(...entries);
  const outbox = new Outbox(
    database,
    { log, health: new Health() },
    { table: 'own.outbox', batchSize: 10, leaveToWriterMs: 3_600_000, forward },
  );
  await outbox.add(database, [{ n: 1 }, { n: 2 }, { n: 3 }]);
  await outbox.sendDirectly(1, async () => undefined);
  await outbox.sendDirectly(2, () => Promise.reject(new Error('Kafka is down.')));
  const overtake = jest.fn();
  await outbox.sendDirectly(3, overtake);
  outbox.start();
  await outbox.stop();
  expect(relayed).toEqual([{ n: 2 }, { n: 3 }]);
  expect(overtake).not.toHaveBeenCalled();
  expect(await database.query('SELECT FROM own.outbox')).toEqual([]);
});

it('fails liveness while a round hangs, but not while its rounds end in errors', async () => {
  const health = new Health();
  const rounds: PromiseWithResolvers<void>[] = [];
  const forward = () => {
    const round = Promise.withResolvers<void>();
    rounds.push(round);
    return round.promise;
  };
  const outbox = new Outbox(database, { log, health }, { table: 'own.outbox', batchSize: 10, forward });
  await outbox.add(database, [{}]);
  outbox.start();
  await until(() => rounds.length === 1);
  expect((await health.liveness.run()).status).toBe(200);

  const clock = jest.spyOn(performance, 'now').mockReturnValue(performance.now() + 600_000);
  expect((await health.liveness.run()).body.checks).toEqual({ 'relay of own.outbox': 'The relay is stuck.' });

  rounds[0]?.reject(new Error('Kafka is down.'));
  await until(() => rounds.length === 2);
  expect((await health.liveness.run()).status).toBe(200);

  clock.mockRestore();
  rounds[1]?.resolve();
  await outbox.stop();
});
