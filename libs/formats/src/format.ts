// A format is a wire format as data: the operator declares it, and it is compiled once into these functions.
import { readingJson, Refusal } from '@billhook/domain';
import { JsonNode } from '@billhook/raw-json';
import { compileBody } from './body-template';
import { type Definition, definitionSchema, MAX_DEFINITION_BYTES, MAX_FORMATS } from './definition';
import type { AttemptFacts, Scope, Subject } from './fields';
import { compileHeader } from './header-template';
import { TemplateReader } from './placeholders';
import { compileSignature, type KeyReading } from './signature';

export interface FormatHeader {
  readonly name: string;
  readonly value: string;
  /** The same for every request, so an endpoint's own header may take its place. */
  readonly isConstant: boolean;
  /** It may hold a part of the payload, which the attempt log must not keep. */
  readonly readsPayload: boolean;
}

export interface Format {
  readonly description: string | undefined;
  readonly contentType: string;
  readonly signatureHeader: string | undefined;
  /** What a new secret has to look like. */
  readonly secretPrefix: string;
  readonly keyReading: KeyReading;
  /** These three are undefined where the format leaves them to the endpoint's dialect. */
  readonly timeoutSeconds: number | undefined;
  readonly ladderSeconds: readonly number[] | undefined;
  readonly body: ((subject: Subject) => Buffer) | undefined;
  isSuccess(status: number): boolean;
  /** With the signatures, and without those that come out empty. `secrets` are the valid ones, newest first. */
  headers(subject: Subject, attempt: AttemptFacts, body: Buffer, secrets: readonly string[]): FormatHeader[];
}

/** Refuses a bad definition, naming the place of the fault. */
export function compileFormat(json: string): Format {
  const bytes = Buffer.from(json);
  if (bytes.length > MAX_DEFINITION_BYTES)
    throw Refusal.invalid(undefined, `The format is ${bytes.length} bytes; the limit is ${MAX_DEFINITION_BYTES}.`);
  const template = readingJson(undefined, () => JsonNode.of(bytes)).at(['body']);
  const definition = checked(JSON.parse(json));
  const { secret_prefix: secretPrefix = 'whsec_' } = definition;
  const reader = new TemplateReader();
  const body = template && compileBody(template, reader);

  const names = new Set<string>();
  const claim = (name: string, param: string): void => {
    if (names.has(name.toLowerCase())) throw Refusal.invalid(param, `${param} names a header that is already set.`);
    names.add(name.toLowerCase());
  };
  const headers = Object.entries(definition.headers ?? {}).map(([name, text]) => {
    claim(name, `headers.${name}`);
    return { name, ...compileHeader(text, `headers.${name}`, reader) };
  });
  const signatures = [definition.signature, ...(definition.more_signatures ?? [])].flatMap((signature, index) => {
    if (!signature) return [];
    const param = index === 0 ? 'signature' : `more_signatures.${index - 1}`;
    claim(signature.header, `${param}.header`);
    return [compileSignature(signature, param, secretPrefix, reader)];
  });

  const eventNames = new Map(Object.entries(definition.event_names ?? {}));
  const scopeOf = ({ event, endpoint }: Subject, attempt?: AttemptFacts): Scope => {
    const type = eventNames.get(event.type) ?? event.names[endpoint.dialect] ?? event.type;
    return { event, endpoint, type, attempt };
  };
  const successes = definition.success_statuses && new Set(definition.success_statuses);
  return {
    description: definition.description,
    contentType: definition.content_type ?? 'application/json',
    signatureHeader: signatures[0]?.header,
    secretPrefix,
    keyReading: signatures[0]?.key ?? 'text',
    timeoutSeconds: definition.timeout_seconds,
    ladderSeconds: definition.retry_schedule,
    body: body && ((subject) => body(scopeOf(subject))),
    isSuccess: (status) => successes?.has(status) ?? (status >= 200 && status < 300),
    headers(subject, attempt, sent, secrets) {
      const scope = scopeOf(subject, attempt);
      const all: FormatHeader[] = [];
      for (const { name, isConstant, readsPayload, render } of headers) {
        const value = render(scope);
        if (value !== '') all.push({ name, value, isConstant, readsPayload });
      }
      for (const { header: name, readsPayload, render } of signatures)
        all.push({ name, value: render(scope, sent, secrets), isConstant: false, readsPayload });
      return all;
    },
  };
}

const compiled = new Map<string, Format>();

/** Like `compileFormat`, but once for each text. */
export function formatFrom(json: string): Format {
  let format = compiled.get(json);
  if (!format) {
    // Room for every format and its version before, so only what has been replaced is ever dropped for long.
    if (compiled.size > 2 * MAX_FORMATS) compiled.clear();
    compiled.set(json, (format = compileFormat(json)));
  }
  return format;
}

function checked(value: unknown): Definition {
  const { data, error } = definitionSchema.safeParse(value);
  if (data) return data;
  const [issue] = error.issues;
  const path = issue?.code === 'unrecognized_keys' ? [...issue.path, issue.keys[0]] : (issue?.path ?? []);
  const param = path.map(String).join('.').slice(0, 200).toWellFormed() || undefined;
  throw Refusal.invalid(param, `${param ?? 'The format'}: ${issue?.message}`);
}
