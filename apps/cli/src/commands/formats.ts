import { checkJson, RawJson, toUtf8, valueAt } from '@billhook/raw-json';
import type { Command } from 'commander';
import { route } from '../client/api';
import { clientCommand, type ClientOptions, count, group, list } from '../client/command';
import { connect } from '../client/connect';
import { misuse } from '../client/failure';
import { printable, printItem, printList, printResult, say } from '../client/output';
import { readInput } from '../client/read-input';

interface PreviewOptions extends ClientOptions {
  readonly file?: string;
  readonly type?: string;
  readonly data?: string;
  readonly secret?: string;
  readonly timestamp?: number;
  readonly includeFields?: string[];
}

interface Preview {
  readonly headers: Record<string, string>;
  readonly body: string;
  readonly secret: string;
}

const FORMATS = '/admin/v1/formats';

const pathOf = (name: string): string => FORMATS + route`/${name}`;

/** As it is written, so that its numbers keep their spelling. */
async function jsonIn(file: string): Promise<RawJson> {
  const bytes = await readInput(file);
  try {
    return new RawJson(checkJson(toUtf8(bytes)));
  } catch (error) {
    throw misuse(`${file} is not valid JSON: ${(error as Error).message}.`);
  }
}

export function addFormatCommands(program: Command): void {
  const formats = group(program, 'formats', 'the wire formats that endpoints can choose');

  clientCommand(formats, 'list', 'list the formats', 'formats list').action(async (options: ClientOptions) => {
    const { items } = await connect(options).page<{ definition: object }>(FORMATS);
    const rows = items.map(({ raw, value }) => ({ raw, value: { ...value.definition, ...value } }));
    printList(options, rows, 'formats', { NAME: 'name', 'BUILT IN': 'built_in', DESCRIPTION: 'description' });
  });

  clientCommand(formats, 'get <name>', "print a format's definition", 'formats get stripe > acme.json').action(
    async (name: string, options: ClientOptions) => {
      const format = await connect(options).call('GET', pathOf(name));
      if (options.json) printItem(options, format);
      else console.log(valueAt(format.raw, ['definition'])?.toString());
    },
  );

  clientCommand(
    formats,
    'put <name> <file>',
    'declare a format, or replace one; - reads standard input',
    'formats put acme acme.json',
  ).action(async (name: string, file: string, options: ClientOptions) => {
    const format = await connect(options).call<{ version: number }>('PUT', pathOf(name), await jsonIn(file));
    if (options.json) printItem(options, format);
    else console.log(`Version ${format.value.version} of ${name} is in effect.`);
  });

  clientCommand(formats, 'delete <name>', 'delete a format that no endpoint uses', 'formats delete acme').action(
    async (name: string, options: ClientOptions) => {
      await connect(options).call('DELETE', pathOf(name));
      printResult(options, { name, deleted: true }, `Deleted ${name}.`);
    },
  );

  clientCommand(
    formats,
    'preview [name]',
    'print the request that a format makes; nothing is stored or sent',
    'formats preview stripe',
    'formats preview --file acme.json --type invoice.paid --data invoice.json',
  )
    .option('--file <file>', 'a definition that is not declared yet, in the place of a name')
    .option('--type <type>', 'the event type; by default invoice.paid')
    .option('--data <file>', "the event's data; by default the catalog's example")
    .option('--secret <text>', 'what to sign with; by default an example')
    .option('--timestamp <seconds>', 'the Unix time of the attempt; by default now', count)
    .option('--include-fields <paths>', 'only these paths of the data', list)
    .action(async (format: string | undefined, options: PreviewOptions) => {
      const { file, type, data, secret, timestamp, includeFields } = options;
      if ((format === undefined) === (file === undefined)) throw misuse('Give either the name of a format or --file.');
      const shown = await connect(options).call<Preview>('POST', `${FORMATS}/preview`, {
        format,
        definition: file === undefined ? undefined : await jsonIn(file),
        event: { type, data: data === undefined ? undefined : await jsonIn(data) },
        secret,
        timestamp,
        include_fields: includeFields,
      });
      if (options.json) return printItem(options, shown);
      for (const [name, value] of Object.entries(shown.value.headers)) console.log(printable(`${name}: ${value}`));
      console.log(`\n${shown.value.body}`);
      if (secret === undefined) say(`Signed with ${shown.value.secret}`);
    });
}
