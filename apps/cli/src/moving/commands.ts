import { open, rename, rm } from 'node:fs/promises';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { type Command, InvalidArgumentError, Option } from 'commander';
import type { Api } from '../client/api';
import { clientCommand, type ClientOptions, list, pair, repeated } from '../client/command';
import { connect } from '../client/connect';
import { misuse } from '../client/failure';
import { printResult, say, withProgress } from '../client/output';
import { readInput } from '../client/read-input';
import { CSV_HEADER, csvLineOf } from './csv';
import { fieldNamed, type Kind, kindNamed, KINDS } from './fields';
import { Importer, inImportOrder, type Outcome, type Report, withoutRepeats } from './import';
import { type Problem, type ReadOptions, type Row, rowsIn, textField } from './row-file';

interface ImportOptions extends ClientOptions, Omit<ReadOptions, 'rename'> {
  readonly rename?: string[];
  readonly dryRun?: boolean;
  readonly shadow?: boolean;
  readonly createAccounts?: boolean;
  readonly newSecrets?: boolean;
  readonly dialect?: string;
  readonly format?: string;
}

interface ExportOptions extends ClientOptions {
  readonly account?: string;
  readonly secrets?: boolean;
  readonly csv?: boolean;
}

const MAX_LINES_SAID = 20;
const SAY_PROGRESS_EVERY_MS = 5000;
const EXPORT_PAGE_ROWS = 200;

/** A bar on a terminal. Elsewhere, such as in a job's log, a line every few seconds. */
function showingProgress<Result>(label: string, work: (report: Report) => Promise<Result>): Promise<Result> {
  if (process.stderr.isTTY) return withProgress(label, work);
  let saidAt = Date.now();
  return work((done, total) => {
    if (done < total && Date.now() - saidAt < SAY_PROGRESS_EVERY_MS) return;
    saidAt = Date.now();
    say(`${label} ${done}/${total}`);
  });
}

function sayAll(notes: readonly Problem[]): void {
  for (const { file, line, message } of notes.slice(0, MAX_LINES_SAID)) say(`${file}, line ${line}: ${message}`);
  if (notes.length > MAX_LINES_SAID) say(`… and ${notes.length - MAX_LINES_SAID} more. --json lists them all.`);
}

async function readFiles(
  files: readonly string[],
  options: ImportOptions,
): Promise<{ rows: Row[]; problems: Problem[] }> {
  const renamed = new Map(options.rename?.map((text) => pair(text, '=', '<column>=<field>')));
  const unknown = [...renamed.values()].find((field) => !fieldNamed(field));
  if (unknown !== undefined) throw misuse(`--rename: ${JSON.stringify(unknown)} is not a field.`);
  const read = [];
  for (const file of files)
    read.push(rowsIn(file === '-' ? 'standard input' : file, await readInput(file), { ...options, rename: renamed }));
  const { rows, problems } = withoutRepeats(read.flatMap((one) => one.rows));
  return { rows, problems: [...read.flatMap((one) => one.problems), ...problems] };
}

/** Adds what the options say of all rows. Returns the accounts that `--create-accounts` has added. */
function complete(rows: Row[], { createAccounts, shadow, dialect, format }: ImportOptions): Set<Row> {
  const implied = new Set<Row>();
  const known = new Set(rows.filter(({ kind }) => kind === 'account').map((row) => textField(row, 'id')));
  for (const row of createAccounts ? rows : []) {
    const id = textField(row, 'account_id');
    if (id === undefined || known.has(id)) continue;
    known.add(id);
    implied.add({ ...row, kind: 'account', fields: new Map([['id', JSON.stringify(id)]]) });
  }
  for (const row of implied) rows.push(row);
  for (const { kind, fields } of rows) {
    const fill = (field: string, value: string | undefined): unknown =>
      value !== undefined && !fields.has(field) && fields.set(field, JSON.stringify(value));
    if (kind === 'account' && shadow) fields.set('shadow', 'true');
    if (kind === 'api_key' || kind === 'webhook_endpoint') fill('dialect', dialect);
    if (kind === 'webhook_endpoint') fill('format', format);
  }
  return implied;
}

async function importFiles(files: string[], options: ImportOptions): Promise<void> {
  const read = await readFiles(files, options);
  if (read.rows.length + read.problems.length === 0) throw misuse('There is no row to import.');
  const implied = complete(read.rows, options);
  const rows = inImportOrder(read.rows);
  const importer = new Importer(connect(options), options.newSecrets ?? false);
  const outcomes = await showingProgress('Checking', (report) => importer.check(rows, report));

  const problems = [...read.problems];
  const differences: Problem[] = [];
  const counts = Object.fromEntries(KINDS.map((kind) => [kind, { new: 0, existing: 0 }])) as Record<
    Kind,
    { new: number; existing: number }
  >;
  for (const [index, row] of rows.entries()) {
    const { status, differs, error } = outcomes[index] as Outcome;
    const place = { file: row.file, line: row.line };
    if (status !== 'refused') counts[row.kind][status]++;
    if (error) problems.push({ ...place, field: error.param ?? undefined, message: explained(error) });
    if (differs.length === 0 || implied.has(row)) continue;
    const how = differs[0] === 'deleted' ? 'was deleted in Billhook' : `differs in Billhook (${differs.join(', ')})`;
    differences.push({ ...place, message: `This ${row.kind} ${how}, and is left as it is.` });
  }
  problems.sort((a, b) => a.file.localeCompare(b.file) || a.line - b.line);
  if (problems.length > 0) {
    if (options.json) console.log(JSON.stringify({ problems }));
    else sayAll(problems);
    throw misuse(`${problems.length} ${problems.length === 1 ? 'problem' : 'problems'}. Nothing was changed.`);
  }
  // Those that exist too: that finishes a run which was cut off just after it had stored them.
  if (!options.dryRun) await showingProgress('Importing', (report) => importer.apply(rows, report));
  if (!options.json) sayAll(differences);
  const summary = KINDS.filter((kind) => counts[kind].new + counts[kind].existing > 0)
    .map((kind) => `${kind}: ${counts[kind].new} new, ${counts[kind].existing} already there`)
    .join('; ');
  const result = { dry_run: options.dryRun ?? false, ...counts, differences };
  printResult(options, result, `${options.dryRun ? 'Dry run; nothing was changed.' : 'Imported.'} ${summary}.`);
}

/** The server's message, with the field if it does not name it, and with the option that helps. */
function explained({ message, param }: NonNullable<Outcome['error']>): string {
  const named = param && !message.includes(param) ? `${param}: ${message}` : message;
  if (message.startsWith('There is no account')) return `${named} Import it too, or add --create-accounts.`;
  return message.startsWith('secret is required, or') ? `${named} --new-secrets makes one.` : named;
}

async function* exportedLines(
  admin: Api,
  options: ExportOptions,
  asCsv: boolean,
  tally: () => void,
): AsyncGenerator<string> {
  const query = { account_id: options.account, secrets: String(options.secrets ?? false), limit: EXPORT_PAGE_ROWS };
  let after: string | undefined;
  do {
    const { items, next } = await admin.page('/admin/v1/export', { ...query, starting_after: after });
    if (asCsv && after === undefined) yield CSV_HEADER;
    items.forEach(tally);
    yield items.map(({ raw }) => (asCsv ? csvLineOf(raw) : `${raw.toString().replace(/[\r\n]/g, ' ')}\n`)).join('');
    after = next;
  } while (after !== undefined);
}

async function exportTo(file: string | undefined, options: ExportOptions): Promise<void> {
  const admin = connect(options);
  let count = 0;
  const lines = Readable.from(exportedLines(admin, options, options.csv ?? /\.csv$/i.test(file ?? ''), () => count++));
  if (file === undefined || file === '-') await pipeline(lines, process.stdout, { end: false });
  else {
    const partial = `${file}.${process.pid}.partial`;
    // Renamed once it is whole, so that a failed export neither passes for a whole one nor destroys an earlier one.
    const handle = await open(partial, 'wx', 0o600).catch((error: NodeJS.ErrnoException) => {
      throw misuse(`Cannot write ${file}: ${error.code}.`);
    });
    await pipeline(lines, handle.createWriteStream())
      .then(() => rename(partial, file))
      .finally(() => rm(partial, { force: true }));
  }
  say(`Exported ${count} rows${options.secrets ? '' : ', without secrets, headers and tokens. --secrets adds them'}.`);
}

export function addMovingCommands(program: Command): void {
  clientCommand(
    program,
    'import <files...>',
    'import accounts, keys and endpoints with their ids and secrets, from NDJSON or CSV; - is standard input',
    'import accounts.csv webhooks.csv --shadow --dry-run',
    'import webhooks.csv --create-accounts --rename customer=account_id --ignore notes',
  )
    .option('--dry-run', 'check every row, and change nothing')
    .option('--shadow', 'put the new accounts in shadow mode')
    .option('--create-accounts', 'make the accounts that rows name but no row describes')
    .option('--new-secrets', 'make a signing secret for an endpoint that has none')
    .addOption(
      new Option('--type <kind>', `of the rows that do not say: ${KINDS.join(', ')}`).argParser((text) => {
        const kind = kindNamed(text);
        if (!kind) throw new InvalidArgumentError(`Give one of ${KINDS.join(', ')}.`);
        return kind;
      }),
    )
    .option('--dialect <name>', 'of the keys and endpoints that do not say')
    .option('--format <name>', 'the wire format of the endpoints that do not say')
    .option('--rename <column=field>', 'what a column means; may be repeated', repeated)
    .option('--ignore <columns>', 'columns to leave out', list)
    .option('--encoding <name>', 'if it is not UTF-8, such as windows-1252')
    .action(importFiles);

  clientCommand(
    program,
    'export [file]',
    'write accounts, keys and endpoints in the form that "import" reads',
    'export all.ndjson --secrets',
    'export --account acme --csv',
  )
    .option('-a, --account <id>', 'only this account')
    .option('--secrets', "with endpoints' secrets and headers, the hashes of keys, and refresh tokens")
    .option('--csv', 'CSV, as for a file whose name ends in .csv; by default NDJSON')
    .action(exportTo);
}
