// CSV as spreadsheets and databases write it, and as a spreadsheet can safely open it.
import { kindOf, membersOf, textOf } from '@billhook/raw-json';
import { CsvError, parse } from 'csv-parse/sync';
import { stringify } from 'csv-stringify/sync';
import { misuse } from '../client/failure';
import { FIELDS, plainName } from './fields';

export interface SourceRecord<Value> {
  readonly line: number;
  readonly cells: readonly (readonly [name: string, value: Value])[];
}

const DELIMITERS = [',', ';', '\t', '|'];
const MAX_TITLE_LINES = 50;
/** A spreadsheet runs a cell that starts like this. An apostrophe before it prevents that, and is itself escaped so. */
const FORMULA = /^'*(\s*[=+\-@＝＋－＠]|[\t\r\n])/;

export const CSV_HEADER = stringify([[...FIELDS.keys()]]);

export function csvLineOf(row: Buffer): string {
  const members = new Map(membersOf(row));
  const unknown = [...members.keys()].find((name) => !FIELDS.has(name));
  if (unknown) throw misuse(`This release has no column for the server's field ${unknown}. Export as NDJSON.`);
  const cells = [...FIELDS.keys()].map((name) => {
    const value = members.get(name);
    const text = value === undefined ? '' : kindOf(value) === 'string' ? textOf(value) : value.toString();
    if (name.endsWith('secret') && (text !== text.trim() || /\r|^(NULL|\\N)$/.test(text)))
      throw misuse(`CSV would not keep the ${name} of ${members.get('id')?.toString()} as it is. Export as NDJSON.`);
    return FORMULA.test(text) ? `'${text}` : text;
  });
  return stringify([cells]);
}

/** The header is the first line with the most names that `isKnown`; what is above it is a title. */
export function csvRecordsIn(text: string, isKnown: (name: string) => boolean): SourceRecord<string>[] {
  const { index, delimiter } = findHeader(text, isKnown);
  const body = text.split('\n').slice(index).join('\n');
  const [header, ...records] = parsed(body, delimiter, index);
  const names = header?.values.map((name) => name.trim()) ?? [];
  const width = names.findLastIndex(Boolean) + 1;
  const heading = names.slice(0, width).map(plainName).join();
  return records.flatMap(({ line, values }) => {
    // Joining files repeats the header, and psql ends with a count.
    if (values.every((value) => value.trim() === '') || values.slice(0, width).map(plainName).join() === heading)
      return [];
    if (values.length === 1 && width > 1 && /^\s*(#|```|\(\d+ rows?\)\s*$)/.test(values[0] ?? '')) return [];
    const stray = values.findIndex((value, at) => !names[at] && value.trim() !== '');
    if (stray >= 0)
      throw misuse(
        `line ${line}: Column ${stray + 1} has a value but no name. Put a value that holds "${delimiter}" in quotes.`,
      );
    const unescaped = (value: string): string =>
      value.startsWith("'") && FORMULA.test(value) ? value.slice(1) : value;
    const cells = values.flatMap((value, at) => (names[at] ? [[names[at], unescaped(value)] as const] : []));
    return [{ line, cells }];
  });
}

function findHeader(text: string, isKnown: (name: string) => boolean): { index: number; delimiter: string } {
  let best = { index: 0, delimiter: ',', known: 0 };
  for (const [index, line] of text.split('\n', MAX_TITLE_LINES).entries()) {
    for (const delimiter of DELIMITERS) {
      const known = line.split(delimiter).filter(isKnown).length;
      if (known > best.known) best = { index, delimiter, known };
    }
    // A title may hold a name or two, such as "Account;Acme". Past a line with three, the rest is data.
    if (best.known >= 3) break;
  }
  if (best.known > 0) return best;
  throw misuse('No line names the columns, such as account_id,url,secret. If they have other names, use --rename.');
}

function parsed(text: string, delimiter: string, linesAbove: number): { line: number; values: string[] }[] {
  const records: { line: number; values: string[] }[] = [];
  let line = linesAbove + 1;
  const [header = ''] = text.split('\n', 1);
  try {
    parse(text, {
      delimiter,
      record_delimiter: '\n',
      relax_column_count: true,
      relax_quotes: true,
      // Blanks around the header's names show that the file is padded, and that they are no part of a value.
      trim: header.split(delimiter).filter((name) => name !== name.trim()).length > 0,
      on_record(values: string[], { lines }) {
        records.push({ line, values });
        line = linesAbove + lines + 1;
        return null;
      },
    });
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
    // Not the library's message, which may quote a secret.
    const problem =
      error.code === 'CSV_QUOTE_NOT_CLOSED' ? 'A quote is opened and never closed' : 'A quote is out of place';
    throw misuse(`line ${line}: This is not valid CSV. ${problem}.`);
  }
  return records;
}
