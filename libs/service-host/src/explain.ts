import { isOutage, isUnstorable } from '@billhook/database';
import { Refusal } from '@billhook/domain';
import { type Log, messageOf, traceFields, throttledWarning } from '@billhook/telemetry';

/** Turns any error into what a caller may be told, and logs those that are not the caller's fault. */
export function errorTranslator(log: Log): (error: unknown, traceparent?: string) => Refusal {
  const warn = throttledWarning(log, 'A request was turned away because a server is not answering');
  return (error, traceparent) => {
    if (error instanceof Refusal) return error;
    if (isOutage(error) || (error as Error | undefined)?.name?.startsWith('KafkaJS')) {
      warn(error);
      return Refusal.unavailable('The storage is not answering. Try again shortly.');
    }
    log.error(
      { cause: messageOf(error), stack: (error as Error | undefined)?.stack, ...traceFields(traceparent) },
      'A request failed',
    );
    // Not an internal error, which a caller that relays many accounts' work would repeat for ever.
    if (isUnstorable(error)) return unstorable();
    return Refusal.internal();
  };
}

export function unstorable(): Refusal {
  const message = 'A value is too long, out of range, or holds a character that cannot be stored.';
  return new Refusal('invalid', 'unstorable_value', message);
}

/** One line for a failure to listen. */
export function listenError(error: unknown, address: string, setting: string): Error {
  const cause = /EADDRINUSE/.test(messageOf(error)) ? 'the port is in use' : messageOf(error);
  return new Error(`Cannot listen on ${address}: ${cause}. Stop what uses it, or change ${setting}.`);
}
