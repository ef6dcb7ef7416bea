import { Argument, type Command } from 'commander';
import { SERVICE_NAMES, type ServiceName } from './services';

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
}
