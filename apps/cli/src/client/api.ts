import { hash, randomUUID } from 'node:crypto';
import { itemsOf, stringify, valueAt } from '@billhook/raw-json';
import { EXIT, exitCodeFor, Failure } from './failure';
import { withRetries } from './retry';
import { say } from './say';

/** A JSON value from the API. What is printed or passed on is `raw`, because parsing rounds numbers. */
export interface Item<Value = Record<string, unknown>> {
  readonly value: Value;
  readonly raw: Buffer;
}

export interface Page<Value> {
  readonly items: Item<Value>[];
  readonly next: string | undefined;
  readonly headers: Headers;
}

export type Query = Readonly<Record<string, string | number | undefined>>;

type Format = 'json' | 'csv';

/** Longer than the server lets a ping or a rebuild take. */
const TIMEOUT_MS = 120_000;
const RETRY_WAITS_MS = [200, 600, 1500];
const PAGE_SIZE = 100;

/** Escapes what is put into a path, so that an id cannot name another route. */
export function route(parts: TemplateStringsArray, ...ids: string[]): string {
  const odd = ids.find((id) => /^\.{0,2}$/.test(id));
  if (odd !== undefined) throw new Failure(`${JSON.stringify(odd)} is not an id.`, EXIT.usage);
  return String.raw(parts, ...ids.map(encodeURIComponent));
}

function withQuery(path: string, query: Query): string {
  const given = Object.entries(query).flatMap(([name, value]) =>
    value === undefined ? [] : [`${name}=${encodeURIComponent(value)}`],
  );
  return given.length > 0 ? `${path}?${given.join('&')}` : path;
}

export function itemOf<Value>(raw: Buffer): Item<Value> {
  return { raw, value: JSON.parse(raw.toString()) as Value };
}

export class Api {
  constructor(
    readonly url: string,
    readonly key: string,
    private readonly headers: Readonly<Record<string, string>> = {},
  ) {}

  /** With the admin key: the native API, as the account sees it. */
  actingFor(account: string, livemode: boolean): Api {
    return new Api(this.url, this.key, { 'billhook-account': account, 'billhook-mode': livemode ? 'live' : 'test' });
  }

  /** Without one, each write gets a new key. */
  withIdempotencyKey(key: string | undefined): Api {
    // Hashed, because the user's text may not fit into a header.
    const given = key !== undefined && { 'idempotency-key': hash('sha256', key) };
    return new Api(this.url, this.key, { ...this.headers, ...given });
  }

  /** The `data` of the answer. */
  async call<Value = Record<string, unknown>>(method: string, path: string, body?: object): Promise<Item<Value>> {
    const { bytes } = await this.send(method, path, body);
    return itemOf(bytes.length > 0 ? (valueAt(bytes, ['data']) ?? bytes) : Buffer.from('{}'));
  }

  async page<Value = Record<string, unknown>>(path: string, query: Query = {}): Promise<Page<Value>> {
    const { bytes, headers } = await this.send('GET', withQuery(path, query));
    const next = JSON.parse(valueAt(bytes, ['next_cursor'])?.toString() ?? 'null') as string | null;
    const items = itemsOf(valueAt(bytes, ['data']) ?? bytes) ?? [];
    return { items: items.map((raw) => itemOf<Value>(raw)), next: next ?? undefined, headers };
  }

  async csv(path: string, query: Query): Promise<{ text: string; headers: Headers }> {
    const { bytes, headers } = await this.send('GET', withQuery(path, query), undefined, 'csv');
    return { text: bytes.toString(), headers };
  }

  /** Follows the cursor. */
  async list<Value = Record<string, unknown>>(
    path: string,
    query: Query = {},
    limit = Infinity,
  ): Promise<Item<Value>[]> {
    const items: Item<Value>[] = [];
    let after: string | undefined;
    do {
      const page = await this.page<Value>(path, {
        ...query,
        limit: Math.min(PAGE_SIZE, limit - items.length),
        starting_after: after,
      });
      items.push(...page.items);
      after = page.next;
    } while (after !== undefined && items.length < limit);
    return items;
  }

  private async send(
    method: string,
    path: string,
    body?: object,
    format: Format = 'json',
  ): Promise<{ bytes: Buffer; headers: Headers }> {
    // The native API honours idempotency keys, so its writes are as safe to repeat as reads.
    const keyed = method !== 'GET' && path.startsWith('/v1/');
    const headers = {
      ...(keyed && { 'idempotency-key': randomUUID() }),
      ...this.headers,
      authorization: `Bearer ${this.key}`,
      ...(body && { 'content-type': 'application/json' }),
    };
    const waitsMs = keyed || method === 'GET' ? RETRY_WAITS_MS : [];
    return withRetries(waitsMs, () => this.sendOnce(path, { method, headers, body: body && stringify(body) }, format));
  }

  private async sendOnce(
    path: string,
    init: RequestInit,
    format: Format,
  ): Promise<{ bytes: Buffer; headers: Headers }> {
    let response: Response;
    let bytes: Buffer;
    try {
      response = await fetch(this.url + path, { ...init, redirect: 'manual', signal: AbortSignal.timeout(TIMEOUT_MS) });
      bytes = Buffer.from(await response.arrayBuffer());
    } catch (error) {
      const { message, code } = ((error as Error).cause ?? error) as NodeJS.ErrnoException;
      throw new Failure(`No answer from ${this.url}: ${message || code}.`, EXIT.unreachable);
    }
    const { status, headers } = response;
    for (const [, text] of headers.get('warning')?.matchAll(/"([^"]*)"/g) ?? []) say(`Warning: ${text}`);
    const type = headers.get('content-type') ?? '';
    if (status === 204 || (response.ok && type.includes(format))) return { bytes, headers };
    const { error } = (type.includes('json') ? JSON.parse(bytes.toString()) : {}) as {
      error?: { message?: string; param?: string };
    };
    const message = error?.message ?? `${this.url} answered ${status}, and not as Billhook does.`;
    throw new Failure(message, exitCodeFor(status), error?.param);
  }
}
