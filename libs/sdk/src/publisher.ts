import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';

/** An object, or its JSON as text or UTF-8 bytes. Text and bytes reach the receivers exactly as they are. */
export type JsonObject<Shape extends object = object> = Shape | string | Uint8Array;

interface EventFields {
  readonly accountId: string;
  /** The event's own id, unique in the account and mode. By default a UUID v7. */
  readonly id?: string;
  /** The event's own time: a date, or ISO 8601 with a zone. By default when it is accepted. */
  readonly created?: Date | string;
  /** The document that the event is about; by default `data.<family>.id`. Ordered endpoints keep its events in order. */
  readonly aggregateId?: string;
  /** Up to five other names of the document, such as the invoice number, which a search finds. */
  readonly references?: readonly string[];
  readonly companyId?: string;
  readonly correlationId?: string;
  /** True by default. */
  readonly livemode?: boolean;
  /** Per dialect, what it sends in the place of `data`. */
  readonly renditions?: Readonly<Record<string, JsonObject>>;
  /** Random by default, which covers this call's retries. Give your own to cover a restart of your program too. */
  readonly idempotencyKey?: string;
}

type AnyEvents = Record<string, object>;

/** `Events` maps each type to the shape of its data. */
export type EventInput<Events = AnyEvents> = {
  [Type in keyof Events & string]: EventFields & {
    readonly type: Type;
    readonly data?: JsonObject<Events[Type] & object>;
  };
}[keyof Events & string];

export interface Receipt {
  readonly id: string;
  readonly sequence: number;
  readonly created: string;
  /** Only if the account is in shadow mode: Billhook never sends this event. */
  readonly shadow?: true;
  /** Only if a dialect cannot show all of the event, which was accepted all the same. */
  readonly warnings?: readonly { code: string; dialect: string; param: string; message: string }[];
}

export interface PublisherOptions {
  readonly url: string;
  /** An operator key with the role `publish`, or the admin key. */
  readonly key: string;
  /** After the first try. 8 by default, which spans about half a minute. */
  readonly retries?: number;
  /** For each try. 30,000 by default. */
  readonly timeoutMs?: number;
}

export class BillhookError extends Error {
  override readonly name = 'BillhookError';
  /** Undefined if no answer came. */
  readonly status: number | undefined;
  readonly code: string;
  /** The field at fault, such as `events.3.type`. */
  readonly param: string | undefined;
  readonly requestId: string | undefined;

  constructor(
    message: string,
    details: { code: string; status?: number; param?: string; requestId?: string; cause?: unknown },
  ) {
    super(message, { cause: details.cause });
    this.status = details.status;
    this.code = details.code;
    this.param = details.param;
    this.requestId = details.requestId;
  }
}

const FIRST_WAIT_MS = 250;
const LONGEST_WAIT_MS = 10_000;
const LONGEST_RETRY_AFTER_MS = 60_000;

/** Publishes events. Each carries an idempotency key, so a retry never makes a second event. */
export class Publisher<Events = AnyEvents> {
  private readonly url: string;
  private readonly headers: Headers;
  private readonly retries: number;
  private readonly timeoutMs: number;

  constructor({ url, key, retries = 8, timeoutMs = 30_000 }: PublisherOptions) {
    if (!/^https?:\/\//i.test(url) || !URL.canParse(url)) throw new TypeError('url must be an http or https URL.');
    if (typeof key !== 'string' || !/^[!-~]+$/.test(key.trim()))
      throw new TypeError('key must be the admin key, or an operator key.');
    if (!(retries >= 0)) throw new TypeError('retries must be 0 or more.');
    if (!Number.isInteger(timeoutMs) || timeoutMs < 1) throw new TypeError('timeoutMs must be a whole number above 0.');
    this.url = url.replace(/\/+$/, '');
    this.headers = new Headers({ authorization: `Bearer ${key.trim()}`, 'content-type': 'application/json' });
    this.retries = retries;
    this.timeoutMs = timeoutMs;
  }

  async publish(event: EventInput<Events>, signal?: AbortSignal): Promise<Receipt> {
    return this.post('/admin/v1/events', eventJson(event), signal);
  }

  /** Up to 1,000 events, all or none. The receipts are in the order of the events. */
  async publishBatch(events: readonly EventInput<Events>[], signal?: AbortSignal): Promise<Receipt[]> {
    if (events.length === 0) return [];
    return this.post('/admin/v1/events/batch', `{"events":[${events.map(eventJson).join(',')}]}`, signal);
  }

  private async post<Data>(path: string, body: string, signal?: AbortSignal): Promise<Data> {
    for (let retry = 0; ; retry++) {
      let failure: BillhookError;
      let retryAfterMs = 0;
      try {
        const response = await fetch(this.url + path, {
          method: 'POST',
          headers: this.headers,
          body,
          redirect: 'manual',
          signal: AbortSignal.any([AbortSignal.timeout(this.timeoutMs), ...(signal ? [signal] : [])]),
        });
        const answer = answerIn<Data>(await response.text());
        if (response.status === 202 && answer.data) return answer.data;
        retryAfterMs = Math.min(Number(response.headers.get('retry-after')) * 1000 || 0, LONGEST_RETRY_AFTER_MS);
        const { message, code = 'unexpected_answer', param, request_id: requestId } = answer.error ?? {};
        const details = { status: response.status, code, param: param ?? undefined, requestId };
        failure = new BillhookError(
          message ?? `${this.url} answered ${response.status}, and not as Billhook does.`,
          details,
        );
      } catch (cause) {
        signal?.throwIfAborted();
        const { message } = ((cause as Error).cause ?? cause) as Error;
        failure = new BillhookError(`No answer from ${this.url}: ${message}`, { code: 'no_answer', cause });
      }
      if (retry >= this.retries || !isTransient(failure)) throw failure;
      const backoffMs = Math.min(FIRST_WAIT_MS * 2 ** retry, LONGEST_WAIT_MS) * (0.5 + Math.random() / 2);
      await sleep(Math.max(backoffMs, retryAfterMs), undefined, { signal });
    }
  }
}

function isTransient({ status }: BillhookError): boolean {
  return status === undefined || status === 408 || status === 429 || status >= 500;
}

interface Answer<Data> {
  readonly data?: Data;
  readonly error?: { message?: string; code?: string; param?: string | null; request_id?: string };
}

/** A proxy's error page is not JSON. */
function answerIn<Data>(text: string): Answer<Data> {
  try {
    return (JSON.parse(text) as Answer<Data> | null) ?? {};
  } catch {
    return {};
  }
}

function eventJson(event: EventFields & { readonly type: string; readonly data?: JsonObject }): string {
  const {
    accountId,
    id,
    created,
    type,
    data,
    aggregateId,
    references,
    companyId,
    correlationId,
    livemode,
    renditions,
    idempotencyKey,
    ...rest
  } = event;
  const [unknown] = Object.keys(rest);
  if (unknown !== undefined) throw new TypeError(`An event has no field ${JSON.stringify(unknown)}.`);
  let json = JSON.stringify({
    account_id: accountId,
    id,
    // `JSON.stringify` would turn an invalid date into null, and so into the time of acceptance.
    created: created instanceof Date ? created.toISOString() : created,
    type,
    aggregate_id: aggregateId,
    references: references?.length === 0 ? undefined : references,
    company_id: companyId,
    correlation_id: correlationId,
    livemode,
    idempotency_key: idempotencyKey ?? randomUUID(),
  }).slice(0, -1);
  if (data !== undefined) json += `,"data":${textOf('data', data)}`;
  const members = Object.entries(renditions ?? {}).map(
    ([dialect, payload]) => `${JSON.stringify(dialect)}:${textOf(`renditions.${dialect}`, payload)}`,
  );
  return members.length > 0 ? `${json},"renditions":{${members.join(',')}}}` : `${json}}`;
}

function textOf(field: string, value: JsonObject): string {
  if (typeof value !== 'string' && !ArrayBuffer.isView(value)) return JSON.stringify(value);
  try {
    const text =
      typeof value === 'string' ? value : new TextDecoder('utf-8', { fatal: true }).decode(value as Uint8Array);
    // Only a check: text that is not one JSON value could add fields to the event around it.
    JSON.parse(text);
    return text;
  } catch (cause) {
    throw new TypeError(`${field} is not valid JSON: ${(cause as Error).message}`, { cause });
  }
}
