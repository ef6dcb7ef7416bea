// Reads a file of accounts, keys and endpoints into rows for the import route.
import { itemsOf, kindOf, membersOf } from '@billhook/raw-json';
import { Failure, misuse } from '../client/failure';
import { cleanText, entriesIn } from '../publishing/event-file';
import { csvRecordsIn, type SourceRecord } from './csv';
import { BadValue, type Cell, fieldNamed, type Kind, kindNamed, KINDS, plainName, SWITCHES, valueOf } from './fields';

export interface Place {
  readonly file: string;
  readonly line: number;
}

export interface Row extends Place {
  readonly kind: Kind;
  /** Each as JSON text, so that a filter's numbers are not rounded. */
  readonly fields: Map<string, string>;
}

export interface Problem extends Place {
  readonly field?: string;
  readonly message: string;
}

export interface ReadOptions {
  readonly encoding?: string;
  /** Of the rows that do not say. */
  readonly type?: Kind;
  /** From the file's name for a column to a field. */
  readonly rename?: ReadonlyMap<string, string>;
  readonly ignore?: readonly string[];
}

/** The API shows these, and an import has no use for them. */
const SHOWN_ONLY = ['updated_at', 'last_used_at'];

export function textField(row: Row, field: string): string | undefined {
  const json = row.fields.get(field);
  return json?.startsWith('"') ? (JSON.parse(json) as string) : json;
}

export function jsonOfRow({ kind, fields }: Row): string {
  return `{"object":"${kind}"${[...fields].map(([name, json]) => `,"${name}":${json}`).join('')}}`;
}

export function rowsIn(file: string, bytes: Buffer, options: ReadOptions): { rows: Row[]; problems: Problem[] } {
  const ignored = new Set([...SHOWN_ONLY, ...(options.ignore ?? [])].map(plainName));
  const renamed = new Map([...(options.rename ?? [])].map(([from, to]) => [plainName(from), to]));
  const meanings = new Map<string, string | null | undefined>();
  /** Null for a column that is ignored. */
  const fieldOf = (name: string): string | null | undefined => {
    if (!meanings.has(name))
      meanings.set(name, ignored.has(plainName(name)) ? null : fieldNamed(renamed.get(plainName(name)) ?? name));
    return meanings.get(name);
  };
  const rows: Row[] = [];
  const problems: Problem[] = [];
  const unknown = new Set<string>();

  for (const { line, cells } of recordsIn(file, bytes, options, (name) => Boolean(fieldOf(name)))) {
    const fields = new Map<string, string>();
    const refuse = (field: string, problem: string): void =>
      void problems.push({ file, line, field, message: `${field} ${problem}.` });
    const before = problems.length;
    for (const [name, cell] of cells) {
      const field = fieldOf(name);
      try {
        if (field) put(fields, field, valueOf(field, cell));
        else if (field === undefined && !unknown.has(name) && valueOf('', cell) !== undefined) {
          unknown.add(name);
          refuse(name, `is not a field. Add --rename "${name}=<field>" or --ignore "${name}"`);
        }
      } catch (error) {
        if (!(error instanceof BadValue)) throw error;
        refuse(field ?? name, error.message);
      }
    }
    const named = fields.get('object');
    const kind = named === undefined ? (options.type ?? kindWith(fields)) : kindNamed(named);
    if (!kind) refuse('object', `must be one of ${KINDS.join(', ')}${named ? '' : '. Add that column, or --type'}`);
    if (!kind || problems.length > before) continue;
    fields.delete('object');
    // A table of several kinds has one column for each of these.
    if (kind === 'account') move(fields, 'account_id', 'id');
    if (kind === 'oauth_client') move(fields, 'id', 'client_id');
    if (kind === 'oauth_client') move(fields, 'secret', 'client_secret');
    if (kind === 'refresh_token') move(fields, 'secret', 'refresh_token');
    rows.push({ file, line, kind, fields });
  }
  return { rows, problems };
}

function recordsIn(
  file: string,
  bytes: Buffer,
  { encoding }: ReadOptions,
  isKnown: (name: string) => boolean,
): SourceRecord<Cell>[] {
  try {
    if (bytes.subarray(0, 4).equals(Buffer.from('PK\x03\x04')))
      throw misuse('This is a workbook or an archive. Save it as CSV.');
    const text = cleanText(bytes, encoding).toString();
    // No line of JSON starts like a comment or a code fence. Their line breaks stay, for the numbering.
    const bare = text.replace(/(?<=^|\n)[ \t]*(#|\/\/|```)[^\n]*/g, '');
    if (bare.trim() === '') return [];
    if (!/^\s*(\{|\[\s*[{\]])/.test(bare)) return csvRecordsIn(text, isKnown);
    return entriesIn(Buffer.from(bare)).flatMap(({ json, line }) => {
      // A page of an API's list.
      const page = kindOf(json) === 'object' ? membersOf(json)?.find(([name]) => name === 'data')?.[1] : undefined;
      return (page && kindOf(page) === 'array' ? (itemsOf(page) ?? []) : [json]).map((item) => {
        if (kindOf(item) !== 'object') throw misuse(`line ${line}: A row must be a JSON object.`);
        const above =
          item === json ? 0 : json.toString('latin1', 0, item.byteOffset - json.byteOffset).split('\n').length - 1;
        return { line: line + above, cells: membersOf(item) ?? [] };
      });
    });
  } catch (error) {
    if (!(error instanceof Failure)) throw error;
    throw misuse(
      `${file}${error.message.startsWith('line') ? ',' : ':'} ${error.message.replace('the event', 'the row')}`,
    );
  }
}

function put(fields: Map<string, string>, name: string, json: string | undefined): void {
  if (json === undefined) return;
  const [field = name, on, off] = SWITCHES.get(name) ?? [];
  if (on && json !== 'true' && json !== 'false') throw new BadValue('must be true or false');
  const value = on ? JSON.stringify(json === 'true' ? on : off) : json;
  if ((fields.get(field) ?? value) !== value) throw new BadValue(`gives ${field} a second, different value`);
  fields.set(field, value);
}

function move(fields: Map<string, string>, from: string, to: string): void {
  const value = fields.get(from);
  if (value === undefined || (fields.get(to) ?? value) !== value) return;
  fields.delete(from);
  fields.set(to, value);
}

/** Undefined if in doubt: an endpoint whose URL is missing must not turn its signing secret into an API key. */
function kindWith(fields: ReadonlyMap<string, string>): Kind | undefined {
  const has = (...names: string[]): boolean => names.some((name) => fields.has(name));
  if (has('url', 'enabled_events')) return 'webhook_endpoint';
  if (has('refresh_token')) return 'refresh_token';
  if (has('client_secret', 'redirect_uris')) return 'oauth_client';
  if (has('scopes')) return 'api_key';
  return has('secret', 'secret_sha256', 'client_id') ? undefined : 'account';
}
