import type { Attempt } from '@billhook/contracts';

/** PostgreSQL's text has no NUL, and its JSON no half of a surrogate pair. Each becomes U+FFFD. */
export function withStorableText(attempt: Attempt): Attempt {
  const fields = Object.entries(attempt).map(([name, value]: [string, unknown]) => [
    name,
    typeof value === 'string' ? value.toWellFormed().replaceAll('\0', '\uFFFD') : value,
  ]);
  return Object.fromEntries(fields) as Attempt;
}
