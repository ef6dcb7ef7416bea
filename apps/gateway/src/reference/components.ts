import { instant, lastInstant } from '@billhook/dialects';
import { z } from 'zod';
import { type JsonSchema, type Parameter, SCHEMA_REF } from './document';

/** Turns zod schemas into JSON Schema, and collects those that have an `id` for `components.schemas`. */
export class Components {
  readonly schemas: Record<string, JsonSchema> = {};
  private conversions = 0;

  /** `input` is what a caller may send; `output` is what an answer holds. */
  convert(schema: z.ZodType, io: 'input' | 'output'): JsonSchema {
    // As an item of an array, a named or recursive schema is a reference like any other.
    const converted = z.toJSONSchema(z.array(schema), { io, unrepresentable: 'any', override: describeInstant });
    // Zod numbers its unnamed definitions from 0 each time.
    const text = JSON.stringify(converted)
      .replace(/(?<="|#\/\$defs\/)__schema(?=\d+")/g, `Value${++this.conversions}_`)
      .replaceAll('"#/$defs/', `"${SCHEMA_REF}`);
    const { items, $defs = {} } = JSON.parse(text) as JsonSchema;
    for (const [name, { id: _id, ...definition }] of Object.entries($defs)) this.schemas[name] = definition;
    return items as JsonSchema;
  }

  /** A query value is always text, but a parameter is best described as what the text stands for. */
  queryParameters(query: z.ZodType): Parameter[] {
    const { properties = {}, required = [] } = this.convert(query, 'input');
    const parsed = this.convert(query, 'output').properties ?? {};
    return Object.entries(properties as Record<string, JsonSchema>).map(([name, { description, ...given }]) => {
      const { description: _same, ...meant } = (parsed[name] ?? {}) as JsonSchema;
      const isNumber = meant.type === 'number' || meant.type === 'integer';
      const schema: JsonSchema = isNumber && given.type === 'string' ? { ...meant, type: 'integer' } : given;
      return { name, in: 'query', required: required.includes(name), description, schema };
    });
  }
}

/** Its format is checked by a transform, which JSON Schema cannot show. */
function describeInstant({ zodSchema, jsonSchema }: { zodSchema: unknown; jsonSchema: JsonSchema }): void {
  if (zodSchema !== instant && zodSchema !== lastInstant) return;
  jsonSchema.description = `An ISO 8601 date or time. Without a zone it is UTC. A bare date is the ${zodSchema === instant ? 'start' : 'end'} of that day.`;
  jsonSchema.examples = ['2026-07-01T08:00:00Z'];
}
