import { Database } from '@billhook/database';
import { createLog } from '@billhook/telemetry';
import { ownSpace } from '@billhook/testing';
import { loadService } from './services';

it.each(['event-catalog', 'subscription', 'dispatcher', 'delivery-log'])(
  '%s migrates once when several start together, to the tables of its entities',
  async (name) => {
    const { schema } = await loadService(name);
    const { DATABASE_URL } = await ownSpace();
    const log = createLog({ logLevel: 'silent', logFormat: 'json' });
    const databases = await Promise.all([1, 2, 3].map(() => Database.open(DATABASE_URL, schema, log)));
    try {
      expect(await databases[0].query(`SELECT name FROM ${schema.name}.migrations`)).toHaveLength(
        schema.migrations.length,
      );
      const { upQueries } = await databases[0].dataSource.driver.createSchemaBuilder().log();
      expect(upQueries.map(({ query }) => query)).toEqual([]);
    } finally {
      await Promise.all(databases.map((database) => database.close()));
    }
  },
);
