// Shows a JSON Schema as a list of fields.
import { type JsonSchema, type OpenApiDocument, SCHEMA_REF } from './document';
import { type Html, markup } from './html';

/** Ends a recursive schema. */
const MAX_DEPTH = 6;

export class SchemaView {
  constructor(private readonly document: OpenApiDocument) {}

  /** The whole of a body. */
  body(schema: JsonSchema): Html {
    const { description, examples = [] } = this.resolve(schema);
    const example = examples[0] !== undefined && markup`<pre>${JSON.stringify(examples[0], null, 2)}</pre>`;
    return markup`<p><span class="type">${this.typeOf(schema, 0)}</span> ${description}</p>${this.fields(schema, 0)}${example}`;
  }

  field(name: string, given: JsonSchema, note: string | false, depth = 0): Html {
    const schema = this.resolve(given);
    return markup`<li><code>${name}</code> <span class="type">${this.typeOf(schema, depth)}</span>
      ${note && markup`<span class="note">${note}</span>`}
      ${schema.description && markup`<div>${schema.description}</div>`}${this.fields(schema, depth + 1)}</li>`;
  }

  private fields(given: JsonSchema, depth: number): Html[] {
    if (depth > MAX_DEPTH) return [];
    const schema = this.resolve(given);
    if (schema.items) return this.fields(schema.items as JsonSchema, depth + 1);
    if (!schema.properties) return alternativesOf(schema).flatMap((option) => this.fields(option, depth + 1));
    const rows = Object.entries(schema.properties as Record<string, JsonSchema>).map(([name, field]) =>
      this.field(name, field, (schema.required?.includes(name) ?? false) && 'required', depth),
    );
    return rows.length > 0 ? [markup`<ul class="fields">${rows}</ul>`] : [];
  }

  private typeOf(given: JsonSchema, depth: number): string {
    if (depth > MAX_DEPTH) return 'any';
    const schema = this.resolve(given);
    const fallback = schema.default !== undefined && `default ${JSON.stringify(schema.default)}`;
    const details = [schema.format, limitsOf(schema), fallback].filter(Boolean).join(', ');
    return this.bareTypeOf(schema, depth) + (details && ` (${details})`);
  }

  private bareTypeOf(schema: JsonSchema, depth: number): string {
    const values = schema.enum ?? (schema.const === undefined ? undefined : [schema.const]);
    if (values) return values.map((value) => JSON.stringify(value)).join(' | ');
    if (schema.items) return `array of ${this.typeOf(schema.items as JsonSchema, depth + 1)}`;
    if (schema.type) return [schema.type].flat().join(' | ');
    return [...new Set(alternativesOf(schema).map((option) => this.typeOf(option, depth + 2)))].join(' | ') || 'any';
  }

  private resolve({ $ref, ...own }: JsonSchema): JsonSchema {
    return { ...($ref && this.document.components.schemas[$ref.slice(SCHEMA_REF.length)]), ...own };
  }
}

function alternativesOf({ anyOf, oneOf }: JsonSchema): JsonSchema[] {
  return anyOf ?? oneOf ?? [];
}

function limitsOf(schema: JsonSchema): string | undefined {
  // Zod bounds every integer by what a double can hold, which tells a reader nothing.
  const stated = (bound?: number): number | undefined =>
    Math.abs(bound ?? 0) < Number.MAX_SAFE_INTEGER ? bound : undefined;
  const least = stated(schema.minimum ?? schema.minLength ?? schema.minItems);
  const most = stated(schema.maximum ?? schema.maxLength ?? schema.maxItems);
  const unit = schema.type === 'string' ? ' characters' : schema.type === 'array' ? ' items' : '';
  if (most === undefined) return least === undefined || (unit && least === 1) ? undefined : `at least ${least}${unit}`;
  return least === undefined ? `at most ${most}${unit}` : `${least} to ${most}${unit}`;
}
