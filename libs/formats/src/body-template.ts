// A body's template is JSON. A string that is one placeholder becomes the value itself, with the bytes that were
// published; a placeholder in a longer string becomes text. All else is copied as it was written, without white space.
import { quoted } from '@billhook/domain';
import { JsonNode, kindOf } from '@billhook/raw-json';
import { type Scope, TooLargeError } from './fields';
import {
  isEmpty,
  isPlaceholder,
  type Part,
  type Placeholder,
  templateFault,
  type TemplateReader,
  type Vocabulary,
} from './placeholders';

export const MAX_BODY_BYTES = 4 * 1024 * 1024;
const MAX_DEPTH = 16;
/** The key under which an object's members are spread into the surrounding one. */
const SPREAD = '...';
const VOCABULARY: Vocabulary = { knowsAttempt: false, modifiers: ['string', 'optional'], slots: [] };

const bytesOf = (text: string): Buffer => Buffer.from(text);
const [NULL, QUOTE, COMMA, NOTHING] = [bytesOf('null'), bytesOf('"'), bytesOf(','), bytesOf('')];

class Output {
  readonly chunks: Buffer[] = [];
  size = 0;

  add(chunk: Buffer): void {
    this.size += chunk.length;
    if (this.size > MAX_BODY_BYTES)
      throw new TooLargeError(`The format makes a body of more than ${MAX_BODY_BYTES} bytes of this event.`);
    this.chunks.push(chunk);
  }
}

/** Writes `lead` and then a value. False if the value is left out, and nothing was written. */
type Writer = (scope: Scope, output: Output, lead: Buffer) => boolean;

/** A member or an item, which knows whether a comma goes before it. */
type Entry = (scope: Scope, output: Output, isFirst: boolean) => boolean;

export function compileBody(template: JsonNode, reader: TemplateReader): (scope: Scope) => Buffer {
  if (template.kind !== 'object' && template.kind !== 'array' && !/^\{\{[^{}]*\}\}$/.test(template.text))
    throw templateFault('body', 'must be a JSON object, an array, or one placeholder such as "{{data}}"');
  const write = compile(template, 'body', 0, reader);
  return (scope) => {
    const output = new Output();
    return write(scope, output, NOTHING) ? Buffer.concat(output.chunks, output.size) : NULL;
  };
}

function compile(node: JsonNode, param: string, depth: number, reader: TemplateReader): Writer {
  if (depth > MAX_DEPTH) throw templateFault(param, `is nested more than ${MAX_DEPTH} levels deep`);
  const items = node.items();
  if (items) {
    const entries = items.map((item, index) => entry('', compile(item, `${param}.${index}`, depth + 1, reader)));
    return container('[', entries, ']');
  }
  const members = node.members();
  if (members) {
    const keys = new Set<string>();
    const entries = members.map(([key, value]) => {
      const place = `${param}.${key.slice(0, 80).toWellFormed()}`;
      if (keys.has(key)) throw templateFault(place, 'is given twice');
      if (key.includes('{{')) throw templateFault(place, 'has a placeholder in its key. Only values can hold one');
      keys.add(key);
      return key === SPREAD
        ? spread(value, place, keys, reader)
        : entry(`${JSON.stringify(key)}:`, compile(value, place, depth + 1, reader));
    });
    return container('{', entries, '}');
  }
  const parts = node.kind === 'string' ? reader.parts(node.text, param, VOCABULARY) : [];
  const lone = lonePlaceholder(parts);
  if (lone) return splice(lone);
  return parts.some(isPlaceholder) ? interpolation(parts, param) : constant(node.bytes);
}

function constant(bytes: Buffer): Writer {
  return (_scope, output, lead) => {
    output.add(lead);
    output.add(bytes);
    return true;
  };
}

function splice({ read, modifiers }: Placeholder): Writer {
  const [isOptional, isString] = [modifiers.has('optional'), modifiers.has('string')];
  return (scope, output, lead) => {
    const value = read(scope) ?? NULL;
    if (isOptional && isEmpty(value)) return false;
    output.add(lead);
    if (isString && !isEmpty(value)) for (const chunk of [QUOTE, insideString(value), QUOTE]) output.add(chunk);
    else output.add(value);
    return true;
  };
}

function interpolation(parts: readonly Part[], param: string): Writer {
  if (parts.some((part) => isPlaceholder(part) && part.modifiers.has('optional')))
    throw templateFault(param, 'can be optional only if it is one placeholder and nothing else');
  const pieces = parts.map((part) => (isPlaceholder(part) ? part : bytesOf(JSON.stringify(part).slice(1, -1))));
  return (scope, output, lead) => {
    output.add(lead);
    output.add(QUOTE);
    for (const piece of pieces) output.add('read' in piece ? insideString(piece.read(scope)) : piece);
    output.add(QUOTE);
    return true;
  };
}

/** A value as it stands between the quotes of a JSON string. A string keeps its own escapes. */
function insideString(value: Buffer | undefined): Buffer {
  if (!value || isEmpty(value)) return NOTHING;
  return (kindOf(value) === 'string' ? value : bytesOf(JSON.stringify(value.toString()))).subarray(1, -1);
}

function entry(label: string, write: Writer): Entry {
  const [first, later] = [bytesOf(label), bytesOf(`,${label}`)];
  return (scope, output, isFirst) => write(scope, output, isFirst ? first : later);
}

/** The template's own keys win, so that a payload cannot overwrite the envelope. */
function spread(node: JsonNode, param: string, ownKeys: ReadonlySet<string>, reader: TemplateReader): Entry {
  const source = lonePlaceholder(node.kind === 'string' ? reader.parts(node.text, param, VOCABULARY) : []);
  if (!source?.readsPayload || source.modifiers.has('string'))
    throw templateFault(param, `must be one placeholder for an object of the payload, such as ${quoted('{{data}}')}`);
  return (scope, output, isFirst) => {
    const value = source.read(scope);
    let hasWritten = false;
    for (const [key, member] of (value && JsonNode.of(value, 1).writtenMembers()) ?? []) {
      if (key !== SPREAD && ownKeys.has(key)) continue;
      if (hasWritten || !isFirst) output.add(COMMA);
      output.add(member);
      hasWritten = true;
    }
    return hasWritten;
  };
}

function container(opening: string, entries: readonly Entry[], closing: string): Writer {
  const [open, close] = [bytesOf(opening), bytesOf(closing)];
  return (scope, output, lead) => {
    output.add(lead);
    output.add(open);
    let isFirst = true;
    for (const write of entries) if (write(scope, output, isFirst)) isFirst = false;
    output.add(close);
    return true;
  };
}

function lonePlaceholder([first, ...rest]: readonly Part[]): Placeholder | undefined {
  return rest.length === 0 && isPlaceholder(first) ? first : undefined;
}
