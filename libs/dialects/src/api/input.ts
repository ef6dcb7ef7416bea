// Reading and checking what a caller sent. Every refusal names the field.
import { isEndpointId, isPlainText, isUuid, MAX_JSON_DEPTH, quoted, readingJson, Refusal } from '@billhook/domain';
import { checkJson, JsonNode, JsonWidthError, toUtf8 } from '@billhook/raw-json';
import { z } from 'zod';
import { type ApiRequest, headerOf } from './route';

/** Of the body and of each of its fields. Zod checks every entry of a list before it looks at the list's length. */
const MAX_ENTRIES = 5000;

/** One line of text. Control characters are refused, so it is safe in a column, a header and an e-mail. */
export const line = (max: number): z.ZodString =>
  z.string().max(max).refine(isPlainText, 'must not hold line breaks or other control characters');

/** Printable ASCII, which is all that every HTTP stack reads the same way. */
export const headerValue = (max: number): z.ZodString =>
  z
    .string()
    .max(max)
    .regex(/^[ -~]*$/, 'must be printable ASCII, with no line breaks');

/** An id of the operator's, which may be given as a number. */
export const operatorId = z.union(
  [line(255).min(1), z.int().nonnegative().transform(String)],
  'must be a string or a whole number',
);

/** An ISO 8601 date or time, as Unix milliseconds. Without a zone it is UTC. A bare date is the start of that day. */
export const instant = z.string().transform((text, context) => readInstant(text, '00:00', context));

/** Like `instant`, but a bare date is the end of that day: for "up to and including", and for "after". */
export const lastInstant = z.string().transform((text, context) => readInstant(text, '23:59:59.999', context));

function readInstant(text: string, timeOfBareDate: string, context: z.RefinementCtx): number {
  // An unescaped "+" in a query string arrives as a space.
  const [, date, time = timeOfBareDate, zone = 'Z'] =
    /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?)(Z|[ +-]\d\d:?\d\d)?)?$/i.exec(text) ?? [];
  const ms = Date.parse(`${date}T${time}${zone.replace(' ', '+')}`);
  if (!Number.isNaN(ms) && new Date(`${date}T00:00Z`).toISOString().startsWith(`${date}`)) return Math.max(ms, 0);
  context.addIssue({
    code: 'invalid_format',
    format: 'datetime',
    message: 'must be an ISO 8601 time, such as 2026-07-01T08:00:00Z',
  });
  return z.NEVER;
}

/** A whole number in a query string. */
export const wholeNumber = (min: number, max: number): z.ZodType<number, string> =>
  z
    .string()
    .regex(/^-?\d{1,15}$/, 'must be a whole number')
    .transform(Number)
    .pipe(z.number().min(min).max(max));

/** The body in UTF-8, whatever it was sent in. */
export function bodyText(request: ApiRequest): Buffer {
  const charset = /;\s*charset="?([^";\s]+)/i.exec(headerOf(request, 'content-type') ?? '')?.[1];
  return readingJson(undefined, () => toUtf8(request.body, charset));
}

/** An empty body counts as `{}`. */
export function parseBody<Schema extends z.ZodType>(request: ApiRequest, schema: Schema): z.output<Schema> {
  return validate(schema, jsonOf(request), invalidField);
}

/** Like `parseBody`, but the body may also be form-encoded. A refusal is `malformed`. */
export function parseFields<Schema extends z.ZodType>(request: ApiRequest, schema: Schema): z.output<Schema> {
  const isForm = /^application\/x-www-form-urlencoded\b/i.test(headerOf(request, 'content-type') ?? '');
  const value = isForm ? Object.fromEntries(new URLSearchParams(bodyText(request).toString())) : jsonOf(request);
  return validate(schema, value, (param, message) => new Refusal('malformed', 'invalid_request', message, param));
}

/** The body as a value. An empty one counts as `{}`. */
export function jsonOf(request: ApiRequest): unknown {
  const text = bodyText(request);
  if (text.length === 0) return {};
  readingJson(undefined, () => checkJson(text, MAX_JSON_DEPTH + 1));
  try {
    JsonNode.within(text, [MAX_ENTRIES, MAX_ENTRIES]);
  } catch (error) {
    if (!(error instanceof JsonWidthError)) throw error;
    const param = error.path[0]?.slice(0, 200).toWellFormed();
    throw Refusal.invalid(param, `${param ?? 'The body'} has too many entries.`);
  }
  const value: unknown = JSON.parse(text.toString());
  // Refuse this key, because copying the object would silently drop it.
  if (hasProtoKey(value)) throw Refusal.invalid('__proto__', '__proto__ cannot be used as a key.');
  return value;
}

function hasProtoKey(value: unknown): boolean {
  if (typeof value !== 'object' || value === null) return false;
  return Object.hasOwn(value, '__proto__') || Object.values(value).some(hasProtoKey);
}

/** A repeated parameter, also in the form `name[]`, is joined with commas. */
export function parseQuery<Schema extends z.ZodType>(request: ApiRequest, schema: Schema): z.output<Schema> {
  const values = new Map<string, string>();
  for (const [key, value] of request.query) {
    const name = key.replace(/\[\d*\]$/, '');
    values.set(name, values.has(name) ? `${values.get(name)},${value}` : value);
  }
  return validate(schema, Object.fromEntries(values), (param, message, issue) => {
    const code =
      issue.code === 'unrecognized_keys'
        ? 'parameter_unknown'
        : /^too_/.test(issue.code)
          ? 'parameter_invalid_range'
          : 'parameter_invalid_format';
    return new Refusal('malformed', code, message, param);
  });
}

/** A UUID from the path. A malformed one is a 404, like any other id that names nothing. */
export function uuidParam(request: ApiRequest, name: string, what: string): string {
  const id = request.params[name] ?? '';
  if (!isUuid(id)) throw Refusal.notFound(what);
  return id.toLowerCase();
}

/** Like `uuidParam`, for an endpoint, which may have been imported with an id of another shape. */
export function endpointIdParam(request: ApiRequest, name: string, what: string): string {
  const id = request.params[name] ?? '';
  if (!isEndpointId(id)) throw Refusal.notFound(what);
  return id;
}

/** The largest id that the vendors' clients can read. */
export const MAX_INT32 = 2 ** 31 - 1;

/** The number that the text spells, if it is an id of at most 32 bits. */
export function int32Of(text: string | undefined): number | undefined {
  return text !== undefined && /^(0|[1-9]\d{0,9})$/.test(text) && Number(text) <= MAX_INT32 ? Number(text) : undefined;
}

/** An integer id from the path. A malformed or oversized one is a 404, like any other id that names nothing. */
export function integerParam(request: ApiRequest, name: string, what: string): number {
  const id = int32Of(request.params[name]);
  if (id === undefined) throw Refusal.notFound(what);
  return id;
}

/** How many items come before a page. It stays within 32 bits, far past the end of any list. */
export function offsetOf(page: number, pageSize: number): number {
  return Math.min((page - 1) * pageSize, MAX_INT32 - pageSize);
}

type Refuse = (param: string | undefined, message: string, issue: z.core.$ZodIssue) => Refusal;

const invalidField: Refuse = (param, message) => Refusal.invalid(param, message);

function validate<Schema extends z.ZodType>(schema: Schema, value: unknown, refuse: Refuse): z.output<Schema> {
  const result = schema.safeParse(value, { error: wording });
  const issue = result.error?.issues[0];
  if (!issue) return result.data as z.output<Schema>;
  const path = issue.code === 'unrecognized_keys' ? [...issue.path, issue.keys[0]] : issue.path;
  const param = path.map(String).join('.').slice(0, 200).toWellFormed() || undefined;
  const problem = issue.code === 'invalid_key' ? issue.issues[0]?.message : issue.message;
  throw refuse(param, `${param ?? 'The body'} ${problem}.`, issue);
}

/** The messages follow the field's name, as in "url is required". */
export function wording(issue: z.core.$ZodRawIssue): string {
  const unit = (origin: string): string => (origin === 'string' ? ' characters' : origin === 'array' ? ' items' : '');
  switch (issue.code) {
    case 'invalid_type':
      if (issue.input === undefined) return 'is required';
      return `must be ${{ int: 'a whole number', array: 'an array', object: 'an object', record: 'an object' }[issue.expected as string] ?? `a ${issue.expected}`}`;
    case 'too_small':
      if (unit(issue.origin) && issue.minimum === 1) return 'must not be empty';
      return `must be ${issue.inclusive ? 'at least' : 'more than'} ${issue.minimum}${unit(issue.origin)}`;
    case 'too_big':
      return `must be at most ${issue.maximum}${unit(issue.origin)}`;
    case 'invalid_value':
      return `must be one of ${issue.values.map((option) => quoted(String(option))).join(', ')}`;
    case 'unrecognized_keys':
      return 'is not known here';
    case 'invalid_format':
      return `must be a valid ${issue.format}`;
    default:
      return 'is not valid';
  }
}
