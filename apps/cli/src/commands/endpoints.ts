import { checkJson, RawJson } from '@billhook/raw-json';
import { type Command, InvalidArgumentError } from 'commander';
import { route } from '../client/api';
import { accountCommand, type AccountOptions, count, group, list, pair, repeated } from '../client/command';
import { accountApi } from '../client/connect';
import { EXIT, misuse } from '../client/failure';
import { printItem, printList, printResult } from '../client/output';
import { completed, type CredentialOptions, credentialsIn, withCredentials } from './endpoint-credentials';
import { addEndpointEventCommands } from './endpoint-events';

interface Settings extends AccountOptions, CredentialOptions {
  readonly to?: string;
  readonly events?: string[];
  readonly description?: string;
  readonly header?: string[];
  readonly timeout?: number;
  readonly retrySchedule?: number[];
  readonly ordered?: boolean;
  readonly signatureScheme?: string;
  readonly format?: string;
  readonly includeFields?: string[];
  readonly set?: string[];
}

const ENDPOINTS = '/v1/webhook_endpoints';

const pathOf = (id: string): string => ENDPOINTS + route`/${id}`;

function seconds(text: string): number[] {
  if (!/^(\d+(,\s*\d+)*)?$/.test(text))
    throw new InvalidArgumentError('Give seconds, separated by commas, or "" for no retries.');
  return text === '' ? [] : text.split(',').map(Number);
}

function jsonOrText(text: string): RawJson | string {
  try {
    return new RawJson(checkJson(Buffer.from(text)));
  } catch {
    return text;
  }
}

async function bodyOf(settings: Settings): Promise<Record<string, unknown>> {
  const named = {
    url: settings.to,
    enabled_events: settings.events,
    description: settings.description,
    custom_headers:
      settings.header && Object.fromEntries(settings.header.map((text) => pair(text, ':', '"Name: value"'))),
    timeout_seconds: settings.timeout,
    retry_schedule: settings.retrySchedule,
    ordered: settings.ordered,
    signature_scheme: settings.signatureScheme,
    format: settings.format,
    include_fields: settings.includeFields,
  };
  const others = (settings.set ?? []).map((text) => {
    const [field, value] = pair(text, '=', 'field=value');
    return [field, jsonOrText(value)] as const;
  });
  return { ...named, ...(await credentialsIn(settings)), ...Object.fromEntries(others) };
}

function withSettings(command: Command): Command {
  command
    .option('--events <types>', 'types or family.*; at first all', list)
    .option('--description <text>', 'a note for people')
    .option('--header <header>', '"Name: value" to send with every delivery; may be repeated', repeated)
    .option('--timeout <seconds>', 'how long to wait for an answer', count)
    .option('--retry-schedule <seconds>', 'the waits between attempts, such as 10,60,600', seconds)
    .option('--ordered', "keep each document's events in order")
    .option('--no-ordered', 'stop doing so')
    .option('--signature-scheme <scheme>', 'vendor, standard or standard_ed25519')
    .option('--format <name>', 'a wire format, such as stripe; --set format=null goes back')
    .option(
      '--include-fields <paths>',
      "only these paths of the data; --set 'include_fields=[]' for the id alone",
      list,
    )
    .option('--set <field=json>', 'any other field of the API, such as rate_limit=5; may be repeated', repeated);
  return withCredentials(command);
}

export function addEndpointCommands(program: Command): void {
  const endpoints = group(program, 'endpoints', 'the URLs that an account has events sent to');
  const onOne = (verb: string, description: string, exampleOptions = ''): Command =>
    accountCommand(endpoints, `${verb} <id>`, description, `endpoints ${verb} 019f3a10-…${exampleOptions}`);

  accountCommand(endpoints, 'list', 'list the endpoints, with their health', 'endpoints list -a acme').action(
    async (options: AccountOptions) => {
      const items = await (await accountApi(options)).list(ENDPOINTS);
      printList(options, items, 'endpoints', {
        ID: 'id',
        URL: 'url',
        DIALECT: 'dialect',
        STATUS: 'status',
        EVENTS: 'enabled_events',
        'OK % (24 H)': 'delivery_success_rate_24h',
        'FAILED IN A ROW': 'failure_streak',
      });
    },
  );
  withSettings(
    accountCommand(
      endpoints,
      'create <receiver-url>',
      'create an endpoint',
      "endpoints create https://erp.example/hooks -a acme --events 'invoice.*'",
    ),
  ).action(async (to: string, options: Settings) => {
    printItem(
      options,
      await (await accountApi(options)).call('POST', ENDPOINTS, await bodyOf({ events: ['*'], ...options, to })),
    );
  });
  onOne('get', 'show an endpoint').action(async (id: string, options: AccountOptions) =>
    printItem(options, await (await accountApi(options)).call('GET', pathOf(id))),
  );
  withSettings(
    onOne('update', 'change an endpoint', ' --to https://erp.example/v2/hooks --set rate_limit=5').option(
      '--to <receiver-url>',
      'its new URL',
    ),
  ).action(async (id: string, options: Settings) => {
    const changes = await bodyOf(options);
    if (Object.values(changes).every((value) => value === undefined))
      throw misuse('Say what to change. The URL of the receiver is --to.');
    const api = await accountApi(options);
    const { authentication } = changes;
    if (authentication && typeof authentication === 'object' && !(authentication instanceof RawJson))
      changes.authentication = completed(authentication, (await api.call('GET', pathOf(id))).value.authentication);
    printItem(options, await api.call('PUT', pathOf(id), changes));
  });

  const switches = [
    ['pause', 'paused', 'hold its events until it is enabled'],
    ['disable', 'disabled', 'skip its events, and cancel its retries'],
    ['enable', 'enabled', 'send to it again'],
  ] as const;
  for (const [verb, status, description] of switches) {
    onOne(verb, description).action(async (id: string, options: AccountOptions) => {
      const endpoint = await (await accountApi(options)).call('PUT', pathOf(id), { status });
      if (options.json) printItem(options, endpoint);
      else console.log(`The endpoint is ${status}.`);
    });
  }

  onOne('delete', 'delete an endpoint, and cancel what waits for it').action(
    async (id: string, options: AccountOptions) => {
      await (await accountApi(options)).call('DELETE', pathOf(id));
      printResult(options, { id, deleted: true }, `Deleted ${id}.`);
    },
  );
  onOne('rotate', 'replace the signing secret')
    .option(
      '--grace-seconds <seconds>',
      'how long the old one also signs; by default a day, and 0 ends it at once',
      (text) => (text === '0' ? 0 : count(text)),
    )
    .action(async (id: string, options: AccountOptions & { graceSeconds?: number }) => {
      const body = { grace_seconds: options.graceSeconds };
      printItem(options, await (await accountApi(options)).call('POST', `${pathOf(id)}/rotate_secret`, body));
    });
  onOne('ping', 'send a ping; exits with 1 if it fails').action(async (id: string, options: AccountOptions) => {
    const answer = await (await accountApi(options)).call('POST', `${pathOf(id)}/ping`);
    printItem(options, answer);
    if (!answer.value.success) process.exitCode = EXIT.failed;
  });
  onOne('test', "send the catalog's example of a type to this endpoint alone", ' --type invoice.paid')
    .option('--type <type>', 'by default the first that it subscribes to')
    .action(async (id: string, options: AccountOptions & { type?: string }) =>
      printItem(
        options,
        await (await accountApi(options)).call('POST', `${pathOf(id)}/test_event`, { type: options.type }),
      ),
    );
  onOne('backlog', 'show what waits for it besides retries, and why').action(
    async (id: string, options: AccountOptions) =>
      printItem(options, await (await accountApi(options)).call('GET', `${pathOf(id)}/backlog`)),
  );
  onOne('history', 'show who changed it, and when').action(async (id: string, options: AccountOptions) => {
    const { items } = await (await accountApi(options)).page(`${pathOf(id)}/history`);
    printList(options, items, 'changes', { VERSION: 'version', AT: 'created_at', CHANGE: 'type', BY: 'actor' });
  });
  addEndpointEventCommands(endpoints);
}
