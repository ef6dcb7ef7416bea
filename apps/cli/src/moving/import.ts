// Checks every row, with the server, and only then imports them, a batch at a time.
import { hash } from 'node:crypto';
import { digestAsHex, normalId } from '@billhook/domain';
import { RawJson } from '@billhook/raw-json';
import type { Api } from '../client/api';
import { Failure } from '../client/failure';
import { withRetries } from '../client/retry';
import { type Kind, KINDS } from './fields';
import { jsonOfRow, type Problem, type Row, textField } from './row-file';

export interface Outcome {
  readonly status: 'new' | 'existing' | 'refused';
  readonly differs: readonly string[];
  readonly error: { readonly message: string; readonly param: string | null } | null;
}

export type Report = (done: number, total: number) => void;

/** Within the route's limits. */
const BATCH_ROWS = 2000;
const BATCH_CHARACTERS = 2 * 1024 * 1024;
/** Longer than other commands wait, so that a short outage does not end a long import. */
const RETRY_WAITS_MS = [500, 2000, 5000];

/** Each kind after those that it needs. Rows that bring a number go first, so that none is given out to another. */
export function inImportOrder(rows: readonly Row[]): Row[] {
  const hasNumber = (row: Row): boolean => row.fields.has('number') || /^"?\d+"?$/.test(row.fields.get('id') ?? '');
  const rank = (row: Row): number =>
    2 * KINDS.indexOf(row.kind) + Number(row.kind === 'account' ? !row.fields.has('number') : !hasNumber(row));
  return [...Map.groupBy(rows, rank)].sort(([a], [b]) => a - b).flatMap(([, ranked]) => ranked);
}

function feedOf(row: Row): string {
  return `${textField(row, 'account_id')}/${textField(row, 'mode') ?? 'live'}`;
}

/** What no other row may have, each with its field. */
function identitiesOf(row: Row): [field: string, identity: string][] {
  const unique = (field: string, space: string, value = textField(row, field)): [string, string][] =>
    value === undefined ? [] : [[field, `${space} ${value}`]];
  const secret = (field: string, space: string): [string, string][] => {
    const [text, digest] = [textField(row, field), textField(row, 'secret_sha256')];
    if (text !== undefined) return unique(field, space, hash('sha256', text, 'hex'));
    return unique('secret_sha256', space, digest && digestAsHex(digest));
  };
  switch (row.kind) {
    case 'account':
      return [...unique('id', 'account'), ...unique('number', 'account number')];
    case 'api_key':
      return [...secret('secret', 'credential'), ...unique('id', `key of ${textField(row, 'account_id')}`)];
    case 'oauth_client':
      return [...unique('client_id', 'client'), ...secret('client_secret', 'credential')];
    case 'refresh_token':
      return secret('refresh_token', 'token');
    case 'webhook_endpoint': {
      const [feed, id] = [feedOf(row), textField(row, 'id')];
      const number = textField(row, 'number') ?? (/^\d+$/.test(id ?? '') ? id : undefined);
      const given = [...unique('id', `id ${feed}`, id && normalId(id)), ...unique('number', `number ${feed}`, number)];
      const target = ['url', 'enabled_events', 'dialect', 'client_id', 'company_id', 'filter'];
      return given.length > 0 ? given : unique('url', feed, target.map((name) => row.fields.get(name)).join(' '));
    }
  }
}

/** The server sees one batch at a time, so it cannot find these. A row that is there twice, whole, is kept once. */
export function withoutRepeats(rows: readonly Row[]): { rows: Row[]; problems: Problem[] } {
  const holders = new Map<string, Row>();
  const problems: Problem[] = [];
  const kept = rows.filter((row) => {
    for (const [field, identity] of identitiesOf(row)) {
      const other = holders.get(identity);
      if (!other) holders.set(identity, row);
      else if (jsonOfRow(other) === jsonOfRow(row)) return false;
      else {
        const where = `${other.file === row.file ? '' : `${other.file}, `}line ${other.line}`;
        const advice = field === 'url' ? ' Give each of the two an id.' : '';
        problems.push({
          file: row.file,
          line: row.line,
          field,
          message: `${field} is the same as in ${where}.${advice}`,
        });
        return false;
      }
    }
    return true;
  });
  return { rows: kept, problems };
}

/** A batch holds rows of one kind, which spares the server a second look at them. */
function* batchesOf(rows: readonly Row[]): Generator<{ rows: Row[]; json: RawJson[] }> {
  let batch = { rows: [] as Row[], json: [] as RawJson[], characters: 0 };
  for (const row of rows) {
    const json = jsonOfRow(row);
    const isFull = batch.rows.length === BATCH_ROWS || batch.characters + json.length > BATCH_CHARACTERS;
    if (batch.rows[0] && (isFull || batch.rows[0].kind !== row.kind)) {
      yield batch;
      batch = { rows: [], json: [], characters: 0 };
    }
    batch.rows.push(row);
    batch.json.push(new RawJson(json));
    batch.characters += json.length;
  }
  if (batch.rows.length > 0) yield batch;
}

export class Importer {
  constructor(
    private readonly admin: Api,
    private readonly newSecrets: boolean,
  ) {}

  /** What would become of each row. Each call is told what those before it would have made. */
  async check(rows: readonly Row[], report: Report): Promise<Outcome[]> {
    const idsOf = (kind: Kind, field: string): Set<string | undefined> =>
      new Set(rows.filter((row) => row.kind === kind).map((row) => textField(row, field)));
    const [accounts, clients] = [idsOf('account', 'id'), idsOf('oauth_client', 'client_id')];
    const endpoints = new Map<string, number>();
    const outcomes: Outcome[] = [];
    for (const batch of batchesOf(rows)) {
      const named = (field: string, among: Set<string | undefined>): string[] =>
        [...new Set(batch.rows.map((row) => textField(row, field) ?? ''))].filter(
          (id) => among.has(id) && /^[!-~]+$/.test(id) && id.length <= (field === 'client_id' ? 255 : 128),
        );
      const pending = {
        accounts: named('account_id', accounts),
        oauth_clients: named('client_id', clients),
        endpoints: Object.fromEntries(
          batch.rows.map(feedOf).flatMap((feed) => (endpoints.has(feed) ? [[feed, endpoints.get(feed)]] : [])),
        ),
      };
      const answered = await this.send({ rows: batch.json, dry_run: true, pending });
      for (const [index, row] of batch.rows.entries())
        if (row.kind === 'webhook_endpoint' && answered[index]?.status === 'new')
          endpoints.set(feedOf(row), (endpoints.get(feedOf(row)) ?? 0) + 1);
      report(outcomes.push(...answered), rows.length);
    }
    return outcomes;
  }

  async apply(rows: readonly Row[], report: Report): Promise<void> {
    let done = 0;
    for (const batch of batchesOf(rows)) {
      await this.send({ rows: batch.json }).catch((error: unknown) => {
        if (!(error instanceof Failure)) throw error;
        const row = batch.rows[Number(/^rows\.(\d+)/.exec(error.param ?? '')?.[1])];
        const cause = row ? `${row.file}, line ${row.line}${error.message.replace(/^rows\.\d+/, '')}` : error.message;
        throw new Failure(`${cause} ${done} of ${rows.length} rows are done. Run it again to go on.`, error.exitCode);
      });
      report((done += batch.rows.length), rows.length);
    }
  }

  /** An import is safe to repeat. */
  private async send(body: object): Promise<Outcome[]> {
    const request = { ...body, new_secrets: this.newSecrets };
    return (await withRetries(RETRY_WAITS_MS, () => this.admin.call<Outcome[]>('POST', '/admin/v1/import', request)))
      .value;
  }
}
