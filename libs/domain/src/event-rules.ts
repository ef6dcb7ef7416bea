// The rules that every event has to meet, whichever way it came in.
import { isUtf8 } from 'node:buffer';
import { createHash } from 'node:crypto';
import type { Event, EventDraft } from '@billhook/contracts';
import { checkJson, kindOf, textOf, valueAt } from '@billhook/raw-json';
import { ACCOUNT_ID_RULE, isAccountId } from './ids';
import { isPlainText, MAX_JSON_DEPTH, readingJson } from './json-input';
import { checkOwnIdentity } from './own-identity';
import { quoted, Refusal } from './refusal';

export const MAX_EVENT_BYTES = 1024 * 1024;
export const MAX_BATCH_EVENTS = 1000;
export const MAX_BATCH_BYTES = 16 * 1024 * 1024;
export const MAX_REFERENCES = 5;
/** Far more than an event or its renditions can have. It bounds the work of reading one that will be refused. */
export const MAX_FIELDS = 100;
const MAX_ID_LENGTH = 255;

export function wrongBatchSize(): Refusal {
  return Refusal.invalid('events', `events must hold 1 to ${MAX_BATCH_EVENTS} events.`);
}

export function tooManyReferences(): Refusal {
  return Refusal.invalid('references', `references must hold at most ${MAX_REFERENCES} items.`);
}

export function tooManyFields(param: string | undefined): Refusal {
  return Refusal.invalid(param, `${param ?? 'The body'} has too many entries.`);
}

/** Lower case only, because the family becomes part of a topic name. */
export function isTypeName(name: string): boolean {
  return name.length <= 128 && /^[a-z][a-z0-9_]{0,63}(\.[a-z0-9_]+)+$/.test(name);
}

export function familyOf(type: string): string {
  return type.slice(0, type.indexOf('.'));
}

/** The bytes of `data` and the renditions. */
export function payloadSize({ data, renditions }: Pick<EventDraft, 'data' | 'renditions'>): number {
  let size = data?.length ?? 0;
  for (const rendition of Object.values(renditions)) size += Buffer.byteLength(rendition);
  return size;
}

/** Returns the draft's `data`, if it has any, without the white space around it. */
export function checkDraft(draft: EventDraft, dialects: readonly string[]): Buffer | undefined {
  if (!draft.accountId) throw Refusal.invalid('account_id', 'account_id is required.');
  if (!isAccountId(draft.accountId)) throw Refusal.invalid('account_id', `account_id ${ACCOUNT_ID_RULE}.`);
  if (!draft.type) throw Refusal.invalid('type', 'type is required.');
  checkOwnIdentity(draft.id, draft.created);
  checkId('aggregate_id', draft.aggregateId);
  checkId('company_id', draft.companyId);
  checkId('correlation_id', draft.correlationId);
  checkId('idempotency_key', draft.idempotencyKey);
  if (draft.references.length > MAX_REFERENCES) throw tooManyReferences();
  draft.references.forEach((reference, index) => checkId(`references.${index}`, reference));
  const size = payloadSize(draft);
  if (size > MAX_EVENT_BYTES) {
    const message = `The event's data and renditions are ${size} bytes; the limit is ${MAX_EVENT_BYTES} (1 MiB).`;
    throw new Refusal('too_large', 'payload_too_large', message, 'data');
  }
  for (const [dialect, rendition] of Object.entries(draft.renditions)) {
    if (!dialects.includes(dialect)) {
      throw Refusal.invalid('renditions', `${quoted(dialect)} is not a dialect. Use ${dialects.join(', ')}.`);
    }
    checkObject(`renditions.${dialect}`, Buffer.from(rendition));
  }
  if (draft.data) return checkObject('data', draft.data);
  if (draft.aggregateId === undefined) throw Refusal.invalid('data', 'An event needs data or an aggregate_id.');
  return undefined;
}

/** The `data` of an event that was published without any. */
export function thinReference(type: string, aggregateId: string | undefined): Buffer {
  return Buffer.from(JSON.stringify({ [familyOf(type)]: { id: aggregateId } }));
}

/** `data.<family>.id`, a number as it is spelt. Undefined if it could not be given as an `aggregate_id`'s text. */
export function aggregateIdIn(type: string, data: Buffer): string | undefined {
  const value = valueAt(data, [familyOf(type), 'id']);
  const kind = value && kindOf(value);
  const id = value && (kind === 'string' ? textOf(value) : kind === 'number' ? value.toString() : undefined);
  return id !== undefined && isId(id) ? id : undefined;
}

/**
 * Equal for two publishes that may share an idempotency key. Fingerprints are stored, so that of a publish must never
 * change: pass the `aggregateId` that was given, not a derived one, and let a new field count only where it is used.
 */
export function fingerprintOf(
  event: Pick<Event, 'type' | 'aggregateId' | 'companyId' | 'correlationId' | 'renditions' | 'references' | 'data'> &
    Pick<EventDraft, 'id' | 'created'>,
): string {
  const { type, aggregateId, companyId, correlationId, renditions, references, data, id, created } = event;
  const fields = JSON.stringify([
    type,
    aggregateId,
    companyId,
    correlationId,
    Object.entries(renditions).sort(),
    ...references.toSorted(),
    ...((id ?? created) === undefined ? [] : [{ id, created }]),
  ]);
  return createHash('sha256').update(fields).update(data).digest('base64url');
}

function isId(text: string): boolean {
  return text.length > 0 && text.length <= MAX_ID_LENGTH && isPlainText(text);
}

function checkId(param: string, id: string | undefined): void {
  if (id === undefined || isId(id)) return;
  throw Refusal.invalid(param, `${param} must be 1 to ${MAX_ID_LENGTH} characters, with no control characters.`);
}

function checkObject(param: string, json: Buffer): Buffer {
  if (!isUtf8(json)) throw new Refusal('malformed', 'invalid_encoding', `${param} is not valid UTF-8.`, param);
  const value = readingJson(param, () => checkJson(json, MAX_JSON_DEPTH));
  if (kindOf(value) !== 'object') throw Refusal.invalid(param, `${param} must be a JSON object.`);
  return value;
}
