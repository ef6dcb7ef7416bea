// The fields that a filter could name, found in payloads and schemas, and those that a filter does name.
import { JsonNode } from '@billhook/raw-json';
import { MAX_PATH_STEPS } from './filter';

export interface FilterField {
  /** As a filter names it, such as `data.invoice.total`. */
  readonly field: string;
  /** A value that it has had: the text of a string, or the spelling of anything else. */
  readonly example?: string;
}

/** The payloads are the publisher's, so the work and the answer are bounded whatever their shape. */
const MAX_FIELDS = 500;
const MAX_VISITS = 20_000;
const MAX_FIELD_LENGTH = 255;
const MAX_EXAMPLE_LENGTH = 100;

type Steps = readonly (readonly [step: string, node: JsonNode | undefined])[];

/** An array stands for its first item. Undefined for a value that a filter can compare. */
function stepsInPayload(node: JsonNode): Steps | undefined {
  return node.kind === 'array' ? [['0', node.at(['0'])]] : node.members();
}

function stepsInSchema(node: JsonNode): Steps | undefined {
  const items = node.at(['items']);
  if (items) return [['0', items]];
  return node.at(['properties'])?.members() ?? (node.at(['type'])?.text === 'object' ? [] : undefined);
}

/** In the order in which they are found, those of the payloads first. */
export function fieldsIn(payloads: readonly JsonNode[], schemas: readonly JsonNode[]): FilterField[] {
  const examples = new Map<string, string | undefined>();
  let visits = 0;
  const visit = (node: JsonNode, field: string, depth: number, isSchema: boolean): void => {
    const steps = isSchema ? stepsInSchema(node) : stepsInPayload(node);
    if (!steps && depth > 0) {
      const isShown = !isSchema && node.kind !== 'null' && node.bytes.length <= MAX_EXAMPLE_LENGTH;
      examples.set(field, examples.get(field) ?? (isShown ? node.text : undefined));
    }
    for (const [step, child] of (depth < MAX_PATH_STEPS && steps) || []) {
      if (++visits > MAX_VISITS || examples.size >= MAX_FIELDS) return;
      // A path cannot name a key that is empty or holds a full stop.
      if (child && /^[^.]+$/.test(step) && field.length + step.length < MAX_FIELD_LENGTH)
        visit(child, `${field}.${step}`, depth + 1, isSchema);
    }
  };
  for (const payload of payloads) visit(payload, 'data', 0, false);
  for (const schema of schemas) visit(schema, 'data', 0, true);
  return [...examples].map(([field, example]) => ({ field, example }));
}

/** The paths under `data` in a valid filter that lead nowhere in any of the payloads and schemas: likely typing errors. */
export function unknownFieldsOf(filter: string, payloads: readonly JsonNode[], schemas: readonly JsonNode[]): string[] {
  const named = (node: JsonNode): string[] => {
    const field = node.at(['field']);
    if (field) return [field.text];
    return (node.members() ?? []).flatMap(([, operand]) => (operand.items() ?? [operand]).flatMap(named));
  };
  const isDescribed = (schema: JsonNode | undefined, [step, ...rest]: readonly string[]): boolean =>
    schema !== undefined &&
    (step === undefined ||
      isDescribed(schema.at(['properties', step]) ?? (/^\d+$/.test(step) ? schema.at(['items']) : undefined), rest));
  return [...new Set(named(JsonNode.of(Buffer.from(filter))))].filter((field) => {
    const [root, ...path] = field.split('.');
    const isKnown = payloads.some((payload) => payload.at(path)) || schemas.some((one) => isDescribed(one, path));
    return root === 'data' && !isKnown;
  });
}
