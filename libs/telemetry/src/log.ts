import type { Settings } from '@billhook/settings';
import pino, { type Logger } from 'pino';
import pretty from 'pino-pretty';

export type Log = Logger;

/** An outage repeats its error many times a second; the log shows it this often. */
const REPEAT_AFTER_MS = 10_000;

/** Logs go to standard error, which leaves standard output to what a command prints. */
export function createLog({ logLevel, logFormat }: Pick<Settings, 'logLevel' | 'logFormat'>): Log {
  const forPeople = logFormat === 'pretty' || (logFormat === 'auto' && process.stderr.isTTY);
  const stream = forPeople
    ? pretty({
        destination: 2,
        sync: true,
        singleLine: true,
        ignore: 'pid,service',
        messageFormat: '{if service}{service}: {end}{msg}',
      })
    : pino.destination({ dest: 2, sync: true });
  const formatters = { level: (level: string): object => ({ level }) };
  return pino(
    { level: logLevel, base: { pid: process.pid }, timestamp: pino.stdTimeFunctions.isoTime, formatters },
    stream,
  );
}

/** Only the message: a driver's error object can hold a query's parameters. */
export function messageOf(error: unknown): string {
  if (error instanceof AggregateError && !error.message) return messageOf(error.errors[0]);
  const message = (error as { message?: unknown } | undefined)?.message;
  return String(message ?? error).replace(/\s+/g, ' ');
}

/** An error handler for work that will be tried again. It logs a warning, and drops the repeats that soon follow. */
export function throttledWarning(log: Log, what: string): (error: unknown) => void {
  let quietUntil = 0;
  return (error) => {
    if (Date.now() < quietUntil) return;
    quietUntil = Date.now() + REPEAT_AFTER_MS;
    log.warn({ cause: messageOf(error) }, what);
  };
}
