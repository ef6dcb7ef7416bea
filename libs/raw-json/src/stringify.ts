/** JSON text that `stringify` writes out untouched. */
export class RawJson {
  constructor(readonly text: string | Buffer) {}
}

/** Like `JSON.stringify` for plain data, but it embeds `RawJson` values as they are. */
export function stringify(value: unknown): string {
  if (!holdsRawJson(value)) return JSON.stringify(value ?? null);
  if (value instanceof RawJson) return value.text.toString();
  if (Array.isArray(value)) return `[${value.map(stringify).join(',')}]`;
  const members = Object.entries(value).filter(([, member]) => member !== undefined);
  return `{${members.map(([key, member]) => `${JSON.stringify(key)}:${stringify(member)}`).join(',')}}`;
}

function holdsRawJson(value: unknown): value is object {
  return (
    typeof value === 'object' && value !== null && (value instanceof RawJson || Object.values(value).some(holdsRawJson))
  );
}
