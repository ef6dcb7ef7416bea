/**
 * SQL that defines `head`: the first row of each queue of a table, with the `key` columns that name the queue and the
 * column that orders it. It skips from one queue to the next, so its cost does not grow with their length.
 * It needs an index that begins with those columns, and `byIndex`.
 */
export function withQueueHeads(table: string, key: readonly string[], order: string): string {
  const columns = [...key, order].join(', ');
  const first = (where: string): string =>
    `(SELECT ${columns} FROM ${table} WHERE ${where} ORDER BY ${columns} LIMIT 1)`;
  // A row comparison stops only at the first index column, so each column needs a step of its own, the last one first.
  const steps = key
    .map((column, index) => [
      ...key.slice(0, index).map((same) => `${same} = head.${same}`),
      `${column} > head.${column}`,
    ])
    .map((conditions) => first(conditions.join(' AND ')))
    .reverse();
  return `WITH RECURSIVE head AS (
    ${first('true')} UNION ALL SELECT next.* FROM head, LATERAL (${steps.join(' UNION ALL ')} LIMIT 1) next
  )`;
}
