// Reads the JSON of a publish, from REST or from Kafka. `data` and the renditions stay raw bytes throughout.
import type { EventDraft } from '@billhook/contracts';
import { JsonNode, JsonWidthError } from '@billhook/raw-json';
import {
  MAX_BATCH_EVENTS,
  MAX_FIELDS,
  MAX_REFERENCES,
  tooManyFields,
  tooManyReferences,
  wrongBatchSize,
} from './event-rules';
import { readingJson } from './json-input';
import { parseOwnTime } from './own-identity';
import { quoted, Refusal, refusingUnder } from './refusal';

const OPTIONAL_FIELDS = [
  'id',
  'created',
  'data',
  'aggregate_id',
  'company_id',
  'correlation_id',
  'idempotency_key',
  'livemode',
  'references',
  'renditions',
];

export function parseEventDraft(json: Buffer): EventDraft {
  return draftOf(scanned(json, [MAX_FIELDS], () => tooManyFields(undefined)));
}

/** Reads no further than the first event that is too many. */
export function parseEventDrafts(json: Buffer): EventDraft[] {
  const batch = scanned(json, [MAX_FIELDS, MAX_BATCH_EVENTS, MAX_FIELDS], (path) =>
    path === 'events' ? wrongBatchSize() : tooManyFields(path || undefined),
  );
  let items: JsonNode[] | undefined;
  for (const [field, value] of fieldsOf(batch)) {
    if (field !== 'events') throw unknownField(field);
    items = value.items();
  }
  if (!items) throw Refusal.invalid('events', 'events must be an array of events.');
  return items.map((item, index) => refusingUnder(`events.${index}`, () => draftOf(item)));
}

/** For renditions that come apart from the rest of their event. */
export function parseRenditions(json: Buffer): Record<string, string> {
  return renditions(readingJson('renditions', () => JsonNode.within(json, [])));
}

function scanned(json: Buffer, widths: readonly number[], tooWide: (path: string) => Refusal): JsonNode {
  try {
    return readingJson(undefined, () => JsonNode.within(json, widths));
  } catch (error) {
    throw error instanceof JsonWidthError ? tooWide(error.path.join('.').slice(0, 80).toWellFormed()) : error;
  }
}

function draftOf(json: JsonNode): EventDraft {
  const draft: EventDraft = { accountId: '', type: '', renditions: {}, references: [] };
  for (const [field, value] of fieldsOf(json)) {
    if (value.kind === 'null' && OPTIONAL_FIELDS.includes(field)) continue;
    switch (field) {
      case 'account_id':
        draft.accountId = identifier(field, value);
        break;
      case 'id':
        draft.id = identifier(field, value);
        break;
      case 'created':
        draft.created = parseOwnTime(
          value.kind === 'string' ? value.text : value.kind === 'number' ? Number(value.text) : NaN,
        );
        break;
      case 'type':
        draft.type = text(field, value);
        break;
      case 'data':
        draft.data = value.bytes;
        break;
      case 'aggregate_id':
        draft.aggregateId = identifier(field, value);
        break;
      case 'references':
        draft.references = references(value);
        break;
      case 'company_id':
        draft.companyId = identifier(field, value);
        break;
      case 'correlation_id':
        draft.correlationId = text(field, value);
        break;
      case 'idempotency_key':
        draft.idempotencyKey = text(field, value);
        break;
      case 'livemode':
        if (value.kind !== 'boolean') throw Refusal.invalid(field, 'livemode must be true or false.');
        draft.livemode = value.text === 'true';
        break;
      case 'renditions':
        draft.renditions = renditions(value);
        break;
      default:
        throw unknownField(field);
    }
  }
  return draft;
}

function fieldsOf(json: JsonNode): [string, JsonNode][] {
  const members = json.members();
  if (!members) throw Refusal.invalid(undefined, 'Expected a JSON object.');
  const seen = new Set<string>();
  for (const [field] of members) {
    if (seen.has(field)) throw Refusal.invalid(field.slice(0, 80), `${quoted(field)} is given twice.`);
    seen.add(field);
  }
  return members;
}

function unknownField(field: string): Refusal {
  return Refusal.invalid(field.slice(0, 80), `${quoted(field)} is not a known field.`, 'parameter_unknown');
}

function text(field: string, value: JsonNode): string {
  if (value.kind !== 'string') throw Refusal.invalid(field, `${field} must be a string.`);
  const content = value.text;
  // Protobuf would silently replace a lone surrogate.
  if (!content.isWellFormed()) throw Refusal.invalid(field, `${field} holds a lone surrogate.`);
  return content;
}

function renditions(value: JsonNode): Record<string, string> {
  const all = scanned(value.bytes, [MAX_FIELDS], () => tooManyFields('renditions'));
  return Object.fromEntries(
    refusingUnder('renditions', () => fieldsOf(all)).map(([dialect, body]) => [dialect, body.bytes.toString()]),
  );
}

function references(value: JsonNode): string[] {
  const items = value.kind === 'array' && scanned(value.bytes, [MAX_REFERENCES], tooManyReferences).items();
  if (!items) throw Refusal.invalid('references', 'references must be an array of strings, such as ["2026-0042"].');
  return items.map((item, index) => identifier(`references.${index}`, item));
}

/** Ids are text, but many systems number their records. */
function identifier(field: string, value: JsonNode): string {
  if (value.kind === 'string') return text(field, value);
  const digits = value.text;
  if (!/^\d+$/.test(digits)) throw Refusal.invalid(field, `${field} must be a string or a whole number.`);
  return digits;
}
