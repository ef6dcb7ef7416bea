// Reads the placeholders in a template's text:
//   {{data.invoice.total}}   {{data.'a key'.0}}   {{company_id or account_id or 'none'}}   {{sequence | string}}
// There are no loops, calls or conditions, so the cost of a request follows from the template's size and the event's.
import { MAX_PATH_STEPS, quoted, Refusal } from '@billhook/domain';
import { kindOf, textOf } from '@billhook/raw-json';
import { ATTEMPT_FIELDS, EVENT_FIELDS, type Field, metadataField, PAYLOAD_FIELDS } from './fields';

const MAX_PLACEHOLDERS = 256;
/** How often one part of the payload may be named, alone or inside a larger part. */
const MAX_REPEATS = 8;

const STEP = String.raw`(?:[^\s.'|{}\[\]]+|'[^']*')`;
const TERM = new RegExp(String.raw`\s*(?:'([^']*)'|(\w+)((?:\.${STEP})*))\s*`, 'y');
const STEPS = new RegExp(STEP, 'g');
const OR = /or\s/y;
const MODIFIER = /\|\s*(\w+)\s*/y;

export interface Placeholder {
  readonly read: Field;
  readonly modifiers: ReadonlySet<string>;
  readonly readsPayload: boolean;
  /** What stands between the braces. */
  readonly source: string;
}

/** A name that only one kind of template knows, such as `body` in what is signed. Whoever renders it fills it in. */
export interface Slot {
  readonly slot: string;
}

export type Part = string | Placeholder | Slot;

/** What one kind of template may hold. */
export interface Vocabulary {
  readonly knowsAttempt: boolean;
  readonly modifiers: readonly string[];
  readonly slots: readonly string[];
}

/** Reads all the templates of one format, and keeps them within its limits. */
export class TemplateReader {
  private count = 0;
  private readonly payloadPaths: string[] = [];

  /** `param` says where the text is in the format, for a refusal. */
  parts(text: string, param: string, vocabulary: Vocabulary): Part[] {
    const parts: Part[] = [];
    let at = 0;
    for (let open = text.indexOf('{{'); open >= 0; open = text.indexOf('{{', at)) {
      // Of "{{{", the first brace is text.
      while (text[open + 2] === '{') open++;
      if (open > at) parts.push(text.slice(at, open));
      const refuse = (problem: string): Refusal =>
        Refusal.invalid(param, `${param}, at character ${open + 1}: ${problem}`, 'invalid_template');
      const [part, end] = this.placeholder(text, open + 2, vocabulary, refuse);
      parts.push(part);
      at = end;
    }
    return at < text.length ? [...parts, text.slice(at)] : parts;
  }

  private placeholder(text: string, from: number, vocabulary: Vocabulary, refuse: Refuse): [Part, end: number] {
    let at = from;
    const take = (pattern: RegExp): RegExpExecArray | null => {
      pattern.lastIndex = at;
      const match = pattern.exec(text);
      if (match) at = pattern.lastIndex;
      return match;
    };
    const choices: Field[] = [];
    let readsPayload = false;
    do {
      const [term, literal, name = '', steps = ''] = take(TERM) ?? [];
      if (term === undefined) throw refuse('a placeholder needs a field, as in {{data.invoice.total}}.');
      if (++this.count > MAX_PLACEHOLDERS) throw refuse(`a format can name at most ${MAX_PLACEHOLDERS} fields.`);
      if (vocabulary.slots.includes(name)) {
        if (steps || choices.length > 0 || !text.startsWith('}}', at)) throw refuse(`write {{${name}}} by itself.`);
        return [{ slot: name }, at + 2];
      }
      const path = (steps.match(STEPS) ?? []).map((step) => step.replace(/^'(.*)'$/s, '$1'));
      const constant = literal === undefined ? undefined : Buffer.from(JSON.stringify(literal));
      choices.push(constant ? () => constant : this.field(name, path, vocabulary, refuse));
      readsPayload ||= PAYLOAD_FIELDS.has(name);
    } while (take(OR));

    const modifiers = new Set<string>();
    for (let match = take(MODIFIER); match; match = take(MODIFIER)) {
      const [, name = ''] = match;
      if (!vocabulary.modifiers.includes(name))
        throw refuse(`${quoted(name)} is not a modifier here. There are: ${vocabulary.modifiers.join(', ')}.`);
      modifiers.add(name);
    }
    if (!text.startsWith('}}', at))
      throw refuse(`expected }} but found ${at < text.length ? quoted(text.slice(at)) : 'the end of the text'}.`);
    return [{ read: firstOf(choices), modifiers, readsPayload, source: text.slice(from, at).trim() }, at + 2];
  }

  private field(name: string, path: readonly string[], vocabulary: Vocabulary, refuse: Refuse): Field {
    const inPayload = PAYLOAD_FIELDS.get(name);
    if (inPayload) {
      if (path.length > MAX_PATH_STEPS) throw refuse(`a path can have at most ${MAX_PATH_STEPS} steps.`);
      this.notePayloadPath([name, ...path], refuse);
      return inPayload(path);
    }
    if (name === 'metadata') {
      if (path.length !== 1) throw refuse('metadata needs one key, as in {{metadata.tenant}}.');
      return metadataField(path[0] ?? '');
    }
    if (ATTEMPT_FIELDS.has(name) && !vocabulary.knowsAttempt)
      throw refuse(`${name} belongs to an attempt, and a body is the same on every attempt. Use it in a header.`);
    const field = EVENT_FIELDS.get(name) ?? ATTEMPT_FIELDS.get(name);
    if (!field) {
      const ofAttempt = vocabulary.knowsAttempt ? ATTEMPT_FIELDS.keys() : [];
      const known = [...vocabulary.slots, ...PAYLOAD_FIELDS.keys(), ...EVENT_FIELDS.keys(), 'metadata', ...ofAttempt];
      throw refuse(`${quoted(name)} is not a field here. There are: ${known.join(', ')}.`);
    }
    if (path.length > 0) throw refuse(`${name} has no fields of its own.`);
    return field;
  }

  private notePayloadPath(steps: readonly string[], refuse: Refuse): void {
    const paths = this.payloadPaths;
    const added = steps.map((step) => JSON.stringify(step)).join('');
    paths.push(added);
    const isRepeated = (path: string): boolean => paths.filter((other) => path.startsWith(other)).length > MAX_REPEATS;
    if (paths.some((path) => path.startsWith(added) && isRepeated(path)))
      throw refuse(`a format can name one part of the payload at most ${MAX_REPEATS} times.`);
  }
}

type Refuse = (problem: string) => Refusal;

/** The first choice that is neither missing nor null; failing that, the last. */
function firstOf(choices: readonly Field[]): Field {
  return (scope) => {
    let value: Buffer | undefined;
    for (const choice of choices) {
      value = choice(scope);
      if (!isEmpty(value)) break;
    }
    return value;
  };
}

export function isEmpty(value: Buffer | undefined): boolean {
  return value === undefined || kindOf(value) === 'null';
}

/** The text of a string, nothing for a missing value or null, and the spelling of any other. */
export function asText(value: Buffer | undefined): string {
  if (!value || isEmpty(value)) return '';
  return kindOf(value) === 'string' ? textOf(value) : value.toString();
}

export function isPlaceholder(part: Part | undefined): part is Placeholder {
  return typeof part === 'object' && 'read' in part;
}

export function templateFault(param: string, problem: string): Refusal {
  return Refusal.invalid(param, `${param} ${problem}.`, 'invalid_template');
}
