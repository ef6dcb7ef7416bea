// Which events an endpoint has got, which it has not, and what to do about those.
import { type Command, Option } from 'commander';
import { type Api, type Query, route } from '../client/api';
import { accountCommand, type AccountOptions, createdBetween, list } from '../client/command';
import { accountApi } from '../client/connect';
import { EXIT, misuse } from '../client/failure';
import { printItem, printList, printResult, say } from '../client/output';
import { type Filters, withFilters } from './log';

interface ListOptions extends Filters {
  readonly status?: string[];
  readonly document?: string;
  readonly csv?: boolean;
}

interface Sent {
  readonly queued: string[];
  readonly not_queued: string[];
}

const CSV_ROWS_A_CALL = 10_000;
const SENT_A_CALL = 100;

const eventsPath = (endpoint: string): string => route`/v1/webhook_endpoints/${endpoint}/events`;

/** Joins the API's files, each of which has a header row and links to the next. */
async function printCsv(api: Api, endpoint: string, query: Query, limit: number): Promise<void> {
  let after: string | undefined;
  let left = limit;
  do {
    const page = { ...query, limit: Math.min(left, CSV_ROWS_A_CALL), starting_after: after };
    const { text, headers } = await api.csv(`${eventsPath(endpoint)}.csv`, page);
    const rows = text.slice(text.indexOf('\n') + 1);
    process.stdout.write(after === undefined ? text : rows);
    left -= rows.replace(/"[^"]*"/g, '').split('\n').length - 1;
    after = /[?&]starting_after=([\w-]+)/.exec(headers.get('link') ?? '')?.[1];
  } while (after !== undefined && left > 0);
}

async function listEvents(endpoint: string, options: ListOptions, command: Command): Promise<void> {
  const { status, types, document, since, until, limit } = options;
  const query = {
    order: 'desc',
    'delivery_status[in]': status?.join(','),
    'type[in]': types?.join(','),
    document,
    ...createdBetween(since, until),
  };
  const api = await accountApi(options);
  if (options.csv)
    return printCsv(api, endpoint, query, command.getOptionValueSource('limit') === 'default' ? Infinity : limit);
  printList(options, await api.list(eventsPath(endpoint), query, limit), 'events', {
    ID: 'id',
    AT: 'created',
    TYPE: 'type',
    DOCUMENT: 'aggregate_id',
    REFERENCES: 'references',
    STATUS: 'delivery_status',
    WHY: 'delivery_reason',
    UNTIL: 'waiting_until',
  });
}

async function reconciliation(endpoint: string, options: AccountOptions): Promise<void> {
  const api = await accountApi(options);
  const counts = await api.call<{ failed: number; overdue: number }>(
    'GET',
    route`/v1/webhook_endpoints/${endpoint}/reconciliation`,
  );
  printItem(options, counts);
  const missing = counts.value.failed + counts.value.overdue;
  if (missing === 0) return;
  process.exitCode = EXIT.failed;
  if (!options.json)
    say(
      `${missing === 1 ? '1 event has' : `${missing} events have`} not arrived. See "billhook endpoints events ${endpoint} --status failed,waiting".`,
    );
}

async function send(endpoint: string, events: string[], options: AccountOptions): Promise<void> {
  if (events.length > SENT_A_CALL) throw misuse(`Give at most ${SENT_A_CALL} events, or use "billhook recover".`);
  const api = await accountApi(options);
  const { value } = await api.call<Sent>('POST', `${eventsPath(endpoint)}/send`, { event_ids: events });
  printResult(options, value, `Queued ${value.queued.length} to be sent now.`);
  if (!options.json)
    for (const id of value.not_queued)
      say(`Left out ${id}: it has arrived, is on its way, or is not for this endpoint.`);
}

export function addEndpointEventCommands(endpoints: Command): void {
  accountCommand(
    endpoints,
    'reconciliation <id>',
    'count its deliveries by status; exits with 1 if any has failed or is overdue',
    'endpoints reconciliation 019f3a10-…',
  ).action(reconciliation);

  withFilters(
    accountCommand(
      endpoints,
      'events <id>',
      'list events with their status at this endpoint, newest first',
      'endpoints events 019f3a10-… --status failed,waiting',
      'endpoints events 019f3a10-… --since 2026-07-01 --until 2026-07-31 --csv > july.csv',
    ),
  )
    .option('--status <statuses>', 'delivered, waiting, failed, cancelled or skipped', list)
    .option('--document <text>', 'only those with this aggregate id or reference')
    .addOption(new Option('--csv', 'print CSV; all of the list, unless --limit is given').conflicts('json'))
    .action(listEvents);

  accountCommand(
    endpoints,
    'event <id> <event>',
    'show an event with its status at this endpoint, and the reason',
    'endpoints event 019f3a10-… 019f3a11-…',
  ).action(async (id: string, event: string, options: AccountOptions) =>
    printItem(options, await (await accountApi(options)).call('GET', eventsPath(id) + route`/${event}`)),
  );

  accountCommand(
    endpoints,
    'send <id> <events...>',
    'send those of these events that have not arrived, now and once each',
    'endpoints send 019f3a10-… 019f3a11-… 019f3a12-…',
  ).action(send);

  accountCommand(
    endpoints,
    'give-up <id> <event>',
    'stop trying to deliver one event, which lets the later events of its document go',
    'endpoints give-up 019f3a10-… 019f3a11-…',
  ).action(async (id: string, event: string, options: AccountOptions) => {
    const answer = await (await accountApi(options)).call('POST', eventsPath(id) + route`/${event}/give_up`);
    if (options.json) printItem(options, answer);
    else console.log(`Gave up ${event}. "billhook endpoints send" can still send it.`);
  });
}
