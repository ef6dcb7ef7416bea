import { Refusal } from '@billhook/domain';
import { Ajv, type ErrorObject, type Options, type SchemaObject } from 'ajv';
import { Ajv2020 } from 'ajv/dist/2020';
import addFormats from 'ajv-formats';

/** Refuses with the path of the bad field, under `param`. It reads a parsed copy; the bytes are left alone. */
export type PayloadCheck = (json: Buffer | string, param: string) => void;

/** The precision lets `multipleOf: 0.01` accept 19.99, which binary division alone would not. */
const OPTIONS: Options = { strict: false, logger: false, multipleOfPrecision: 6, addUsedSchema: false };

/** JSON Schema 2020-12, or draft 7 where the schema says so. */
export function compileSchema(json: string): PayloadCheck {
  const schema = JSON.parse(json) as SchemaObject;
  if (schema.$async) throw Refusal.invalid('schema', 'schema must not be asynchronous.');
  const ajv = String(schema.$schema).includes('draft-07') ? draft7() : draft2020();
  try {
    const validate = ajv.compile(schema);
    return (payload, param) => {
      if (!validate(JSON.parse(payload.toString()))) throw refusalOf(validate.errors?.at(-1), param);
    };
  } catch (error) {
    throw Refusal.invalid('schema', `schema is not a usable JSON Schema: ${(error as Error).message}.`);
  } finally {
    ajv.removeSchema(schema);
  }
}

const draft7 = once(() => addFormats(new Ajv(OPTIONS)));
const draft2020 = once(() => addFormats(new Ajv2020(OPTIONS)));

function once<T>(make: () => T): () => T {
  let made: T | undefined;
  return () => (made ??= make());
}

function refusalOf(error: ErrorObject | undefined, root: string): Refusal {
  const { missingProperty, additionalProperty } = (error?.params ?? {}) as Record<string, string | undefined>;
  const steps = (error?.instancePath ?? '')
    .split('/')
    .slice(1)
    .map((step) => step.replaceAll('~1', '/').replaceAll('~0', '~'));
  const param = [root, ...steps, missingProperty ?? additionalProperty ?? []].flat().join('.').slice(0, 300);
  const problem = missingProperty ? 'is required' : additionalProperty ? 'is not allowed' : error?.message;
  return Refusal.invalid(param, `${param} ${problem}, by the schema of the event's type.`);
}
