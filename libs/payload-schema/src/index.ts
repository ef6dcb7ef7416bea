// A check runs on the thread that all accounts share, so whatever could take long runs under a limit of CPU time.
import { Refusal } from '@billhook/domain';
import { Ajv, type ErrorObject, type Options, type SchemaObject, type ValidateFunction } from 'ajv';
import { Ajv2020 } from 'ajv/dist/2020';
import addFormats from 'ajv-formats';
import { cpuMs, TIMED_OUT, withinCpuMs } from './cpu-limit';
import { type Engine, Patterns } from './patterns';
import { UNIQUE_ITEMS } from './unique-items';

/** Refuses with the path of the bad field, under `param`. It reads a parsed copy; the bytes are left alone. */
export type PayloadCheck = (json: Buffer | string, param: string, budget?: CheckBudget) => void;

/** The CPU time that the checks of one batch have left. */
export class CheckBudget {
  leftMs = 3000;
}

/**
 * The precision lets `multipleOf: 0.01` accept 19.99, which binary division alone would not. An inlined `$ref` would be
 * compiled again for each use.
 */
const OPTIONS: Options = {
  strict: false,
  logger: false,
  multipleOfPrecision: 6,
  addUsedSchema: false,
  inlineRefs: false,
};

/** Without these keywords, the work is at most the size of the schema times that of the data. */
const COSTLY_KEYWORD = /"(pattern|patternProperties|format|uniqueItems|\$ref|\$dynamicRef|\$recursiveRef)":/;
const MAX_UNTIMED_WORK = 4_000_000;
const LIMIT_MS = 100;
const LIMIT_MS_PER_BYTE = 700 / 2 ** 20;
/** Of the limit, what JavaScript's engine gets before RE2 is tried. */
const FIRST_SHARE = 0.2;
/** For this long after a check has given up, its schema gets only the first try, so that a run of such events ends soon. */
const WARY_MS = 1000;
const TOGETHER_LIMIT_MS = 30;
const COMPILE_LIMIT_MS = 2000;

const untimed = new WeakMap<PayloadCheck, { passes: (json: Buffer) => boolean; patterns: Patterns }>();

/** JSON Schema 2020-12, or draft 7 where the schema says so. */
export function compileSchema(json: string): PayloadCheck {
  const schema = JSON.parse(json) as SchemaObject;
  if (schema.$async) throw Refusal.invalid('schema', 'schema must not be asynchronous.');
  const patterns = new Patterns();
  const validate = validatorOf(schema, patterns);
  const isCostly = COSTLY_KEYWORD.test(JSON.stringify(schema));
  let backtracks = false;
  let gaveUpAt = -Infinity;

  const timed = (data: unknown, limitMs: number): boolean | typeof TIMED_OUT => {
    let usedLinear = false;
    const run = (engine: Engine, share: number): boolean | typeof TIMED_OUT => {
      patterns.engine = engine;
      const result = withinCpuMs(share * limitMs, () => validate(data));
      if (result !== TIMED_OUT) return result;
      usedLinear = patterns.usedLinear;
      patterns.reset();
      return result;
    };
    let result = backtracks ? TIMED_OUT : run('native', FIRST_SHARE);
    if (result !== TIMED_OUT) return result;
    if (performance.now() - gaveUpAt > WARY_MS) {
      result = run('linear', 1);
      backtracks = result !== TIMED_OUT;
      // On a long value, RE2 may be the one that is too slow.
      if (result === TIMED_OUT && usedLinear) result = run('native', 1);
    }
    if (result === TIMED_OUT) gaveUpAt = performance.now();
    return result;
  };

  const check: PayloadCheck = (payload, param, budget) => {
    const data: unknown = JSON.parse(payload.toString());
    let valid: boolean | typeof TIMED_OUT;
    if (!isCostly && json.length * payload.length <= MAX_UNTIMED_WORK) valid = validate(data);
    else {
      if (budget && budget.leftMs <= 0)
        throw tooCostly(param, 'The batch takes too long to check against its schemas. Send fewer events at once.');
      const before = cpuMs();
      try {
        valid = timed(data, LIMIT_MS + LIMIT_MS_PER_BYTE * (payload.length + json.length));
      } catch (error) {
        // The stack has overflowed, as it does for a schema that refers to itself without end.
        if ((error as Error).name !== 'RangeError') throw error;
        valid = TIMED_OUT;
      }
      if (budget) budget.leftMs -= cpuMs() - before;
    }
    if (valid === TIMED_OUT)
      throw tooCostly(
        param,
        `${param} takes too long to check against the schema of the event's type. Simplify its patterns or references.`,
      );
    if (!valid) throw refusalOf(validate.errors?.at(-1), param);
  };
  const passes = (payload: Buffer): boolean => {
    patterns.engine = backtracks ? 'linear' : 'native';
    return validate(JSON.parse(payload.toString()));
  };
  if (isCostly) untimed.set(check, { passes, patterns });
  return check;
}

/**
 * Setting a time limit costs more than a usual check, so this runs many under one. True for each payload that has
 * passed; the others are left to their own check. Undefined if the time ran out.
 */
export function passTogether(jobs: readonly { check: PayloadCheck; json: Buffer }[]): boolean[] | undefined {
  const passes = ({ check, json }: (typeof jobs)[number]): boolean => {
    try {
      return untimed.get(check)?.passes(json) ?? false;
    } catch {
      return false;
    }
  };
  const passed = withinCpuMs(TOGETHER_LIMIT_MS, () => jobs.map(passes));
  if (passed !== TIMED_OUT) return passed;
  for (const { check } of jobs) untimed.get(check)?.patterns.reset();
  return undefined;
}

/** Whether each use of the check sets a time limit. */
export function isTimed(check: PayloadCheck): boolean {
  return untimed.has(check);
}

/** For a schema that is not stored yet: it is also refused if compiling it takes long. */
export function compileNewSchema(json: string): PayloadCheck {
  const check = withinCpuMs(COMPILE_LIMIT_MS, () => compileSchema(json));
  if (check !== TIMED_OUT) return check;
  metaCheckers.clear();
  throw tooCostly('schema', 'schema takes too long to compile. Make it smaller.');
}

/** Compiling a draft's own schema takes far longer than making an Ajv, so that alone is shared. */
const metaCheckers = new Map<boolean, Ajv>();

function validatorOf(schema: SchemaObject, patterns: Patterns): ValidateFunction {
  const isDraft7 = String(schema.$schema).includes('draft-07');
  const metaChecker = metaCheckers.get(isDraft7) ?? newAjv(isDraft7, {});
  metaCheckers.set(isDraft7, metaChecker);
  try {
    void metaChecker.validateSchema(schema, true);
    return newAjv(isDraft7, { validateSchema: false, code: { regExp: patterns.compile } }).compile(schema);
  } catch (error) {
    throw Refusal.invalid('schema', `schema is not a usable JSON Schema: ${(error as Error).message.slice(0, 1000)}.`);
  }
}

function newAjv(isDraft7: boolean, options: Options): Ajv {
  const ajv = new (isDraft7 ? Ajv : Ajv2020)({ ...OPTIONS, ...options });
  return addFormats(ajv).removeKeyword('uniqueItems').addKeyword(UNIQUE_ITEMS);
}

function tooCostly(param: string, message: string): Refusal {
  return Refusal.invalid(param, message, 'schema_too_costly');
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
