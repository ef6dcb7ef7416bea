/** The `WHERE` clause of a query with optional filters. Values only ever travel as parameters. */
export class Conditions {
  readonly parameters: unknown[] = [];
  private readonly clauses: string[] = [];

  /** Each `?` takes one of the values. The clause is left out if a value is undefined or an empty list. */
  and(clause: string, ...values: unknown[]): this {
    if (values.some((value) => value === undefined || (Array.isArray(value) && value.length === 0))) return this;
    let index = 0;
    this.clauses.push(clause.replaceAll('?', () => `$${this.parameters.push(values[index++])}`));
    return this;
  }

  /**
   * `column` is one of `values`. A single value uses `=`, because with `ANY` an index cannot also return the rows in
   * order.
   */
  oneOf(column: string, values: readonly unknown[]): this {
    return values.length === 1 ? this.and(`${column} = ?`, values[0]) : this.and(`${column} = ANY(?)`, values);
  }

  toString(): string {
    return this.clauses.join(' AND ') || 'true';
  }
}

export function dateOf(ms: number | undefined): Date | undefined {
  return ms === undefined ? undefined : new Date(ms);
}

/** SQL for the `timestamptz` of an expression in Unix milliseconds. */
export function fromMs(expression: string): string {
  return `(timestamptz 'epoch' + ${expression} * interval '1 millisecond')`;
}

/** SQL for the Unix milliseconds of a `timestamptz` expression. */
export function toMs(expression: string): string {
  return `(extract(epoch FROM ${expression}) * 1000)::bigint`;
}
