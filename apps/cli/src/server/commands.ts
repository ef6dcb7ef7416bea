import { Argument, type Command } from 'commander';
import { plainCommand } from '../client/command';
import type { DoctorOptions } from './doctor';
import type { OutboxSqlOptions } from './outbox-sql';
import { SERVICE_NAMES, type ServiceName } from './services';
import type { TopicsOptions } from './topics';

/** Their code is loaded on demand, so that the other commands start quickly. */
export function addServerCommands(program: Command): void {
  program
    .command('start')
    .description('run every service, with embedded Kafka and PostgreSQL unless KAFKA_BROKERS and DATABASE_URL are set')
    .option('--demo', 'also make an account and a receiver, and show some deliveries')
    .action(async ({ demo }: { demo?: boolean }) => (await import('./start')).start(demo ?? false));

  program
    .command('serve')
    .description('run one service; beside a local "billhook start" it needs no settings')
    .addArgument(new Argument('<service>').choices(SERVICE_NAMES))
    .action(async (name: ServiceName) => (await import('./serve')).serve(name));

  program
    .command('migrate')
    .description('bring the database up to date; each service also does so for its own schema when it starts')
    .action(async () => (await import('./migrate')).migrateAll());

  plainCommand(
    program,
    'doctor',
    'check the configured PostgreSQL, Kafka and mail server, and say what to do; changes nothing',
    'doctor',
    'doctor --mail-to ap@customer.example --json',
  )
    .option(
      '--mail-to <address>',
      'the recipient to ask the mail server about; nothing is sent',
      'postmaster@example.com',
    )
    .action(async (options: DoctorOptions) => (await import('./doctor')).doctor(options));

  plainCommand(
    program,
    'topics',
    'print the Kafka topics and rights that these settings need',
    'topics',
    'topics --families shipment,contract --json',
  )
    .option('--families <names>', 'families that are not in the catalog yet, separated by commas')
    .action(async (options: TopicsOptions) => (await import('./topics')).printTopics(options));

  plainCommand(
    program,
    'outbox-sql',
    'print the SQL of the outbox table, for your own database',
    'outbox-sql | psql "$YOUR_DATABASE_URL"',
  )
    .option('--table <name>', 'table or schema.table; by default BILLHOOK_OUTBOX_TABLE')
    .action(async (options: OutboxSqlOptions) => (await import('./outbox-sql')).printOutboxSql(options));
}
