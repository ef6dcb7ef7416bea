// Reads the JSON of a publish, from REST or from Kafka. `data` and the renditions stay raw bytes throughout.
import type { EventDraft } from '@billhook/contracts';
import { itemsOf, kindOf, membersOf, textOf } from '@billhook/raw-json';
import { readingJson } from './json-input';
import { quoted, Refusal, refusingUnder } from './refusal';

const OPTIONAL_FIELDS = [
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
  const draft: EventDraft = { accountId: '', type: '', renditions: {}, references: [] };
  for (const [field, value] of fieldsOf(json)) {
    if (kindOf(value) === 'null' && OPTIONAL_FIELDS.includes(field)) continue;
    switch (field) {
      case 'account_id':
        draft.accountId = identifier(field, value);
        break;
      case 'type':
        draft.type = text(field, value);
        break;
      case 'data':
        draft.data = value;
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
        if (kindOf(value) !== 'boolean') throw Refusal.invalid(field, 'livemode must be true or false.');
        draft.livemode = value.toString() === 'true';
        break;
      case 'renditions':
        draft.renditions = Object.fromEntries(
          refusingUnder(field, () => fieldsOf(value)).map(([dialect, body]) => [dialect, body.toString()]),
        );
        break;
      default:
        throw unknownField(field);
    }
  }
  return draft;
}

export function parseEventDrafts(json: Buffer): EventDraft[] {
  let items: Buffer[] | undefined;
  for (const [field, value] of fieldsOf(json)) {
    if (field !== 'events') throw unknownField(field);
    items = itemsOf(value);
  }
  if (!items) throw Refusal.invalid('events', 'events must be an array of events.');
  return items.map((item, index) => refusingUnder(`events.${index}`, () => parseEventDraft(item)));
}

function fieldsOf(json: Buffer): [string, Buffer][] {
  const members = readingJson(undefined, () => membersOf(json));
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

function text(field: string, value: Buffer): string {
  if (kindOf(value) !== 'string') throw Refusal.invalid(field, `${field} must be a string.`);
  const content = textOf(value);
  // Protobuf would silently replace a lone surrogate.
  if (!content.isWellFormed()) throw Refusal.invalid(field, `${field} holds a lone surrogate.`);
  return content;
}

function references(value: Buffer): string[] {
  const items = itemsOf(value);
  if (!items) throw Refusal.invalid('references', 'references must be an array of strings, such as ["2026-0042"].');
  return items.map((item, index) => identifier(`references.${index}`, item));
}

/** Ids are text, but many systems number their records. */
function identifier(field: string, value: Buffer): string {
  if (kindOf(value) === 'string') return text(field, value);
  const digits = value.toString();
  if (!/^\d+$/.test(digits)) throw Refusal.invalid(field, `${field} must be a string or a whole number.`);
  return digits;
}
