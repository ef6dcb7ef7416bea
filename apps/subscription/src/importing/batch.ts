import { isDeepStrictEqual } from 'node:util';
import { type Account, type ImportRequest, type ImportRow, RowOutcome } from '@billhook/contracts';
import { quoted, Refusal, snakeCase, type Stamp } from '@billhook/domain';

export interface Item<Value> {
  readonly value: Value;
  readonly hash?: string;
  readonly outcome: RowOutcome;
}

/** Stores what a step of the import has found to be new. It runs only if no row has a problem. */
export type Write = () => Promise<void>;

/** The rows of one call, what has been found out about each, and the accounts that they belong to. */
export class Batch {
  readonly outcomes: RowOutcome[];
  readonly stamp: Stamp;
  /** Those that are stored. The rows' own join them when they are written. */
  readonly accounts = new Map<string, { readonly account: Account; readonly wrappedKey: string }>();
  /** What is not stored yet, but will be. */
  readonly comingAccounts: Set<string>;
  /** Each OAuth client that is stored or will be, and whether it is revoked. */
  readonly clients: Map<string, { readonly revoked: boolean }>;
  private readonly claimed = new Set<string>();

  constructor(readonly request: ImportRequest) {
    const pending = request.dryRun ? request.pending : undefined;
    this.outcomes = request.rows.map(() => RowOutcome.fromPartial({}));
    this.stamp = { actor: request.actor, at: Date.now() };
    this.comingAccounts = new Set(pending?.accounts);
    this.clients = new Map(pending?.oauthClients.map((id) => [id, { revoked: false }]));
  }

  get isSound(): boolean {
    return this.outcomes.every(({ problem }) => !problem);
  }

  itemsOf<Kind extends Exclude<keyof ImportRow, 'hash'>>(kind: Kind): Item<NonNullable<ImportRow[Kind]>>[] {
    return this.request.rows.flatMap((row, index) => {
      const value: ImportRow[Kind] = row[kind];
      const outcome = this.outcomes[index];
      return value && outcome ? [{ value: value as NonNullable<ImportRow[Kind]>, hash: row.hash, outcome }] : [];
    });
  }

  requireAccount(id: string): void {
    if (!this.accounts.has(id) && !this.comingAccounts.has(id))
      throw new Refusal('not_found', 'resource_not_found', `There is no account ${quoted(id)}.`, 'account_id');
  }

  requireClient(id: string): { readonly revoked: boolean } {
    const client = this.clients.get(id);
    if (!client) throw Refusal.invalid('client_id', `There is no OAuth client ${quoted(id)}.`);
    return client;
  }

  /** Refuses the second row that has this value in the field. */
  claim(field: string, ...value: unknown[]): void {
    const key = JSON.stringify([field, ...value]);
    if (this.claimed.has(key)) throw taken(field, 'an earlier row');
    this.claimed.add(key);
  }
}

export function taken(field: string, by: string): Refusal {
  return new Refusal('conflict', 'resource_conflict', `This ${field} belongs to ${by}.`, field);
}

export function noteProblem(outcome: RowOutcome, error: unknown): void {
  if (!(error instanceof Refusal) || error.kind === 'unavailable') throw error;
  outcome.problem ??= error.toProblem();
}

/** The items that `isNew` is true for. What it refuses becomes that row's problem. */
export function newAmong<One extends Item<unknown>>(items: readonly One[], isNew: (item: One) => boolean): One[] {
  return items.filter((item) => {
    try {
      if (item.outcome.problem) return false;
      item.outcome.existed = !isNew(item);
      return !item.outcome.existed;
    } catch (error) {
      noteProblem(item.outcome, error);
      return false;
    }
  });
}

/** Those of the fields that are given and differ from what is stored, in the API's spelling. */
export function differing<Value>(given: Value, stored: Value, names: readonly (keyof Value & string)[]): string[] {
  return names
    .filter((name) => given[name] !== undefined && !isDeepStrictEqual(given[name], stored[name]))
    .map(snakeCase);
}
