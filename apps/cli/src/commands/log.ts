import type { Command } from 'commander';
import { route } from '../client/api';
import {
  accountCommand,
  type AccountOptions,
  clientCommand,
  type ClientOptions,
  count,
  createdBetween,
  group,
  list,
  time,
  TIME_HELP,
} from '../client/command';
import { accountApi, connect } from '../client/connect';
import { EXIT, Failure, misuse } from '../client/failure';
import { printItem, printList } from '../client/output';
import { addEraseCommand } from './erase';

export interface Filters extends AccountOptions {
  readonly limit: number;
  readonly types?: string[];
  readonly since?: string;
  readonly until?: string;
}

const ATTEMPT_COLUMNS = {
  ID: 'id',
  AT: 'created_at',
  TYPE: 'event_name',
  TRY: 'attempt',
  STATUS: 'status',
  HTTP: 'response_status',
  'NEXT RETRY': 'next_retry_at',
  ERROR: 'error_message',
};

export function withFilters(command: Command): Command {
  return command
    .option('--limit <n>', 'at most this many', count, 25)
    .option('--types <types>', 'only these event types', list)
    .option('--since <time>', TIME_HELP, time)
    .option('--until <time>', 'likewise; a bare date includes that day', time);
}

export function addEventCommands(program: Command): void {
  const events = group(program, 'events', "an account's event log");
  clientCommand(events, 'find <id>', 'say which account an event belongs to', 'events find evt_4711').action(
    async (id: string, options: ClientOptions) => {
      const { items } = await connect(options).page('/admin/v1/event_locations', { id });
      if (items.length === 0) throw new Failure('No account has an event with this id.', EXIT.notFound);
      printList(options, items, 'events', {
        ID: 'id',
        ACCOUNT: 'account_id',
        LIVE: 'livemode',
        TYPE: 'type',
        AT: 'accepted_at',
      });
    },
  );
  withFilters(
    accountCommand(
      events,
      'list',
      'list events, newest first',
      'events list -a acme --since 1h',
      'events list --document 2026-0042',
    ),
  )
    .option('--document <text>', 'only those with this aggregate id or reference')
    .option('--aggregate-id <id>', 'only those about this document')
    .option('--reference <text>', 'only those with this reference')
    .action(async (options: Filters & { document?: string; aggregateId?: string; reference?: string }) => {
      const { types, since, until, document, aggregateId, reference, limit } = options;
      const query = {
        order: 'desc',
        'type[in]': types?.join(','),
        ...createdBetween(since, until),
        document,
        reference,
        aggregate_id: aggregateId,
      };
      const items = await (await accountApi(options)).list('/v1/events', query, limit);
      printList(options, items, 'events', {
        ID: 'id',
        SEQUENCE: 'sequence',
        AT: 'created',
        TYPE: 'type',
        DOCUMENT: 'aggregate_id',
        REFERENCES: 'references',
      });
    });
  accountCommand(events, 'get <id>', 'show an event with its payload', 'events get 019f3a10-…').action(
    async (id: string, options: AccountOptions) =>
      printItem(options, await (await accountApi(options)).call('GET', route`/v1/events/${id}`)),
  );
  addEraseCommand(events);
  accountCommand(events, 'types', 'list the event catalog', 'events types').action(async (options: AccountOptions) => {
    const admin = connect(options);
    const { items } = await admin.page('/admin/v1/event_types').catch((error: unknown) => {
      if (error instanceof Failure && error.exitCode === EXIT.denied) return admin.page('/v1/event-catalog');
      throw error;
    });
    printList(options, items, 'event types', { TYPE: 'name', STATUS: 'status', DESCRIPTION: 'description' });
  });
}

export function addDeliveryCommands(program: Command): void {
  const deliveries = group(program, 'deliveries', 'the attempts to deliver events');
  withFilters(
    accountCommand(
      deliveries,
      'list',
      'list the attempts to an endpoint, or those for an event',
      'deliveries list --endpoint 019f3a10-… --status failed,failed_permanently',
      'deliveries list --event 019f3a11-…',
    ),
  )
    .option('--endpoint <id>', 'to this endpoint, newest first')
    .option('--event <id>', 'for this event, oldest first')
    .option('--status <statuses>', 'pending, delivered, failed, failed_permanently or cancelled', list)
    .action(async (options: Filters & { endpoint?: string; event?: string; status?: string[] }) => {
      const { endpoint, event, status, types, since, until, limit } = options;
      const query = {
        'status[in]': status?.join(','),
        'event[in]': types?.join(','),
        ...createdBetween(since, until),
      };
      if (event !== undefined) {
        if (endpoint !== undefined || Object.values(query).some(Boolean))
          throw misuse('--event takes no other filter.');
        const items = await (await accountApi(options)).list(route`/v1/events/${event}/deliveries`, {}, limit);
        return printList(options, items, 'attempts', { ENDPOINT: 'webhook_endpoint_id', ...ATTEMPT_COLUMNS });
      }
      if (endpoint === undefined) throw misuse('Give --endpoint or --event.');
      const items = await (
        await accountApi(options)
      ).list(route`/v1/webhook_endpoints/${endpoint}/deliveries`, query, limit);
      printList(options, items, 'attempts', ATTEMPT_COLUMNS);
    });
  accountCommand(
    deliveries,
    'get <id>',
    'show an attempt, with the request and the reply',
    'deliveries get 019f3a12-… --endpoint 019f3a10-…',
  )
    .requiredOption('--endpoint <id>', 'its endpoint')
    .action(async (id: string, options: AccountOptions & { endpoint: string }) =>
      printItem(
        options,
        await (
          await accountApi(options)
        ).call('GET', route`/v1/webhook_endpoints/${options.endpoint}/deliveries/${id}`),
      ),
    );
  accountCommand(
    deliveries,
    'replay <id>',
    'send the event of an attempt again',
    'deliveries replay 019f3a12-… --endpoint 019f3a10-…',
  )
    .requiredOption('--endpoint <id>', 'its endpoint')
    .action(async (id: string, options: AccountOptions & { endpoint: string }) =>
      printItem(
        options,
        await (
          await accountApi(options)
        ).call('POST', route`/v1/webhook_endpoints/${options.endpoint}/deliveries/${id}/replay`),
      ),
    );
}
