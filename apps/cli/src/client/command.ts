// What the client commands share: their options, and the readers of option values.
import { type Command, InvalidArgumentError, Option } from 'commander';
import type { Query } from './api';
import { EXIT, misuse } from './failure';

export interface ClientOptions {
  readonly url?: string;
  readonly key?: string;
  readonly json?: boolean;
}

export interface AccountOptions extends ClientOptions {
  readonly account?: string;
  readonly test?: boolean;
}

/** A command that needs no server. */
export function plainCommand(parent: Command, usage: string, description: string, ...examples: string[]): Command {
  const command = parent
    .command(usage)
    .description(description)
    .option('--json', 'print JSON, for scripts')
    .exitOverride(({ exitCode }) => process.exit(exitCode === 0 ? 0 : EXIT.usage))
    // A reader such as `head` may leave early.
    .hook(
      'preAction',
      () =>
        void process.stdout.on('error', (error: NodeJS.ErrnoException) =>
          process.exit(error.code === 'EPIPE' ? 0 : EXIT.failed),
        ),
    );
  return command.addHelpText('after', `\nExamples:\n${examples.map((example) => `  billhook ${example}`).join('\n')}`);
}

export function clientCommand(parent: Command, usage: string, description: string, ...examples: string[]): Command {
  return plainCommand(parent, usage, description, ...examples)
    .addOption(
      new Option('--url <url>', 'the Billhook to talk to; by default the local "billhook start"').env('BILLHOOK_URL'),
    )
    .addOption(
      new Option('--key <key>', "the admin key, an operator key, or an account's native key").env('BILLHOOK_API_KEY'),
    );
}

export function accountCommand(parent: Command, usage: string, description: string, ...examples: string[]): Command {
  return clientCommand(parent, usage, description, ...examples)
    .option('-a, --account <id>', 'the account; not needed if there is only one')
    .option('--test', 'test mode');
}

export function group(parent: Command, name: string, description: string): Command {
  return parent
    .command(name)
    .description(description)
    .exitOverride(({ exitCode }) => process.exit(exitCode === 0 ? 0 : EXIT.usage));
}

const UNIT_MS: Readonly<Record<string, number>> = { s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };
export const TIME_HELP = 'an ISO 8601 time (UTC without a zone), or a while ago: 30m, 2h, 7d';

/** Returns ISO 8601. */
export function time(text: string): string {
  const [, amount, unit = ''] = /^(\d{1,6})([smhd])$/.exec(text) ?? [];
  if (amount) return new Date(Math.max(0, Date.now() - Number(amount) * (UNIT_MS[unit] ?? 0))).toISOString();
  if (/^\d{4}-\d\d-\d\d([T ]\d\d:\d\d\S*)?$/.test(text) && !Number.isNaN(Date.parse(text))) return text;
  throw new InvalidArgumentError(`Give ${TIME_HELP}.`);
}

/** The native API's filter on a list's times. `until` is exclusive, but a bare date takes in its day. */
export function createdBetween(since: string | undefined, until: string | undefined): Query {
  const isBareDate = until?.length === 'YYYY-MM-DD'.length;
  return { 'created[gte]': since, [isBareDate ? 'created[lte]' : 'created[lt]']: until };
}

export function count(text: string): number {
  if (!/^[1-9]\d{0,8}$/.test(text)) throw new InvalidArgumentError('Give a whole number above 0.');
  return Number(text);
}

/** Separated by commas; the option may also be repeated. */
export function list(text: string, earlier: readonly string[] = []): string[] {
  const items = text
    .split(',')
    .map((item) => item.trim())
    .filter(Boolean);
  if (items.length === 0) throw new InvalidArgumentError('Give one or more values, separated by commas.');
  return [...earlier, ...items];
}

export function repeated(text: string, earlier: readonly string[] = []): string[] {
  return [...earlier, text];
}

export function pair(text: string, separator: string, form: string): [string, string] {
  const at = text.indexOf(separator);
  if (at < 1) throw misuse(`${JSON.stringify(text)} must have the form ${form}.`);
  return [text.slice(0, at).trim(), text.slice(at + 1).trim()];
}
