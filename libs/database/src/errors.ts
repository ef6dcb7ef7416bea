/** Classes of SQLSTATE: connection exception, insufficient resources, operator intervention; then two time-outs. */
const OUTAGE_CODE = /^(08|53|57|25P03|25006|E[A-Z_]{4,})/;
const OUTAGE_MESSAGE = /connection (terminated|error)|timeout|not queryable|query runner already released/i;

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
