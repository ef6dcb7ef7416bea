// Results go to standard output; whatever is said about them goes to standard error.
import { kindOf, membersOf, textOf } from '@billhook/raw-json';
import { SingleBar } from 'cli-progress';
import type { Item } from './api';
import type { ClientOptions } from './command';
import { printable, say } from './say';

export { printable, say };

const WIDEST_CELL = 64;

/** JSON has no raw line break inside a string, so this changes no value. */
export function printJsonLine(raw: Buffer): void {
  console.log(raw.toString().replace(/[\r\n]/g, ' '));
}

function cell(value: unknown): string {
  if (value === null || value === undefined) return '-';
  const text = printable(Array.isArray(value) ? value.join(',') : String(value));
  return text.length > WIDEST_CELL ? `${text.slice(0, WIDEST_CELL - 1).toWellFormed()}…` : text;
}

/** `columns` maps each heading to a field. */
export function printTable(rows: readonly object[], columns: Readonly<Record<string, string>>): void {
  const headings = Object.keys(columns);
  const cells = rows.map((row) => Object.values(columns).map((field) => cell((row as Record<string, unknown>)[field])));
  const widths = headings.map((heading, at) =>
    cells.reduce((widest, row) => Math.max(widest, row[at]?.length ?? 0), heading.length),
  );
  for (const row of [headings, ...cells])
    console.log(
      row
        .map((text, at) => text.padEnd(widths[at] ?? 0))
        .join('  ')
        .trimEnd(),
    );
}

export function printList(
  { json }: ClientOptions,
  items: readonly Item<object>[],
  what: string,
  columns: Readonly<Record<string, string>>,
): void {
  if (json) console.log(`[${items.map(({ raw }) => raw.toString()).join(',')}]`);
  else if (items.length === 0) say(`No ${what}.`);
  else
    printTable(
      items.map(({ value }) => value),
      columns,
    );
}

export function printItem({ json }: ClientOptions, { raw }: Item<unknown>): void {
  if (json) return console.log(raw.toString());
  const members = (membersOf(raw) ?? []).filter(
    ([name, value]) => name !== 'object' && !/^(null|\[\]|\{\})$/.test(value.toString()),
  );
  const width = Math.max(...members.map(([name]) => name.length));
  for (const [name, value] of members)
    console.log(`${name.padEnd(width)}  ${printable(kindOf(value) === 'string' ? textOf(value) : value.toString())}`);
}

export function printResult({ json }: ClientOptions, result: object, sentence: string): void {
  console.log(json ? JSON.stringify(result) : printable(sentence));
}

/** The bar is drawn only on a terminal. */
export async function withProgress<Result>(
  label: string,
  work: (report: (done: number, total: number) => void) => Promise<Result>,
): Promise<Result> {
  const bar = new SingleBar({
    format: `${label} {bar} {value}/{total}`,
    barCompleteChar: '█',
    barIncompleteChar: '░',
    clearOnComplete: true,
    emptyOnZero: true,
    linewrap: true,
  });
  bar.start(0, 0);
  try {
    return await work((done, total) => {
      bar.setTotal(total);
      bar.update(done);
    });
  } finally {
    bar.stop();
  }
}
