/**
 * Classes of SQLSTATE: connection exception, insufficient resources, operator intervention; then two time-outs, a
 * read-only server, and the system's errors.
 */
const OUTAGE_CODE = /^(08|53|57|25P03|55P03|25006|E[A-Z_]{4,})/;
const OUTAGE_MESSAGE = /connection (terminated|error)|timeout|not queryable|query runner already released/i;

/** No connection could be made, or it was given up. */
export class ConnectionError extends Error {
  readonly code = '08001';
}

function codeOf(error: unknown): string {
  return String((error as { code?: unknown } | undefined)?.code ?? '');
}

/** Whether a server is away or overwhelmed, so that the same call may work later. */
export function isOutage(error: unknown): boolean {
  return OUTAGE_CODE.test(codeOf(error)) || OUTAGE_MESSAGE.test((error as Error | undefined)?.message ?? '');
}

export function isUniqueViolation(error: unknown): boolean {
  return codeOf(error) === '23505';
}

export function isLockTimeout(error: unknown): boolean {
  return codeOf(error) === '55P03';
}

/** The statement lost a race: a constraint stopped it, or it was picked to end a deadlock. */
export function isLostRace(error: unknown): boolean {
  return /^(23|40)/.test(codeOf(error));
}

/** A value is too long, out of range, or holds a character that PostgreSQL has no place for. */
export function isUnstorable(error: unknown): boolean {
  return /^(22001|22003|22008|22021|22P05|54000)$/.test(codeOf(error));
}

/**
 * The server refused what a statement was given, so the same rows would fail again and others would not. The classes are
 * cardinality violation, data exception, constraint violation, limit exceeded, and an error that a trigger raised.
 */
export function isRowFault(error: unknown): boolean {
  return /^(21|22|23|54|P0)[0-9A-Z]{3}$/.test(codeOf(error));
}
