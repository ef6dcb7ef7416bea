import { checkJson, kindOf, RawJson, valueAt } from '@billhook/raw-json';
import { type Command, Option } from 'commander';
import { route } from '../client/api';
import { clientCommand, type ClientOptions, group, pair, repeated } from '../client/command';
import { connect } from '../client/connect';
import { EXIT, Failure, misuse } from '../client/failure';
import { printItem, printList, printResult } from '../client/output';
import { readInput } from '../client/read-input';
import { cleanText } from '../publishing/event-file';

interface TypeOptions extends ClientOptions {
  readonly description?: string;
  readonly schema?: string;
  readonly example?: string;
  readonly status?: string;
  readonly name?: string[];
}

interface StoredType {
  readonly description: string;
  readonly status: string;
  readonly names: Record<string, string>;
}

const pathOf = (type: string): string => route`/admin/v1/event_types/${type}`;

/** As raw text, so that an example's 10.50 stays as it is. */
async function objectIn(option: string, given: string): Promise<RawJson | null> {
  if (given === '') return null;
  const text = given.startsWith('@') ? cleanText(await readInput(given.slice(1)), undefined) : Buffer.from(given);
  let json: Buffer;
  try {
    json = checkJson(text);
  } catch (error) {
    throw misuse(`${option} is not JSON: ${(error as Error).message}`);
  }
  if (kindOf(json) !== 'object') throw misuse(`${option} must be a JSON object.`);
  return new RawJson(json);
}

/** The API's PUT replaces a type, so what the options leave out is read first. */
async function save(type: string, options: TypeOptions, mustExist: boolean): Promise<void> {
  const admin = connect(options);
  const current = await admin.call<StoredType>('GET', pathOf(type)).catch((error: unknown) => {
    if (mustExist || !(error instanceof Failure) || error.exitCode !== EXIT.notFound) throw error;
  });
  const json = (field: 'schema' | 'example'): Promise<RawJson | null> | RawJson | undefined => {
    const [given, stored] = [options[field], current ? valueAt(current.raw, [field]) : undefined];
    return given === undefined ? stored && new RawJson(stored) : objectIn(`--${field}`, given);
  };
  const renamed = options.name?.map((text) => pair(text, '=', 'dialect=name'));
  const body = {
    description: options.description ?? current?.value.description ?? type,
    status: options.status ?? current?.value.status,
    schema: await json('schema'),
    example: await json('example'),
    names: renamed && { ...current?.value.names, ...Object.fromEntries(renamed) },
  };
  printItem(options, await admin.call('PUT', pathOf(type), body));
}

export function addEventTypeCommands(program: Command): void {
  const types = group(program, 'event-types', 'the catalog of what can be published');
  clientCommand(types, 'list', 'list the event types', 'event-types list').action(async (options: ClientOptions) => {
    const { items } = await connect(options).page('/admin/v1/event_types');
    printList(options, items, 'event types', { TYPE: 'name', STATUS: 'status', DESCRIPTION: 'description' });
  });
  clientCommand(types, 'get <type>', 'show an event type', 'event-types get invoice.paid').action(
    async (type: string, options: ClientOptions) =>
      printItem(options, await connect(options).call('GET', pathOf(type))),
  );
  for (const [verb, description] of [
    ['create', 'add an event type; safe to repeat'],
    ['update', 'change what the options name, and keep the rest'],
  ] as const) {
    const example = `event-types ${verb} invoice.reminder.sent --description 'A reminder was sent.' --example @reminder.json`;
    clientCommand(types, `${verb} <type>`, description, example)
      .option('--description <text>', 'at first, the name')
      .option('--schema <json>', 'a JSON Schema for its data, or @file; "" for none')
      .option('--example <json>', 'what test events send, or @file; "" for none')
      .addOption(new Option('--status <status>', 'at first available').choices(['available', 'coming_soon', 'retired']))
      .option('--name <dialect=name>', "its name in a vendor's dialect; may be repeated", repeated)
      .action((type: string, options: TypeOptions) => save(type, options, verb === 'update'));
  }
  clientCommand(
    types,
    'retire <type>',
    'refuse new events of a type, or with family.* of a family',
    'event-types retire invoice.reminder.sent',
  ).action(async (type: string, options: ClientOptions) => {
    await connect(options).call('DELETE', pathOf(type));
    printResult(options, { name: type, status: 'retired' }, `Retired ${type}.`);
  });
}
