// An endpoint's wire format is its dialect's, unless it has chosen a format. Whoever sends, judges or shows a delivery
// asks here.
import type { Endpoint, Event } from '@billhook/contracts';
import { BUILT_IN_FORMATS, type Format, formatFrom, TooLargeError, trimmedEvent } from '@billhook/formats';
import type { Dialect } from './dialect';

type Choice = Pick<Endpoint, 'format' | 'formatDefinition'>;

/** Undefined if the endpoint has chosen none, or its definition is not at hand. */
export function definitionOf({ format, formatDefinition }: Choice): string | undefined {
  return format === undefined ? undefined : (formatDefinition ?? BUILT_IN_FORMATS.get(format));
}

export function formatOf(endpoint: Choice): Format | undefined {
  const definition = definitionOf(endpoint);
  return definition === undefined ? undefined : formatFrom(definition);
}

/** Like `formatOf`, for making a request: the dialect's must never go out in the place of the format's. */
export function requiredFormatOf(endpoint: Choice): Format | undefined {
  const format = formatOf(endpoint);
  if (!format && endpoint.format !== undefined) throw new Error(`The format ${endpoint.format} is not known here yet.`);
  return format;
}

export function timeoutSecondsOf(endpoint: Endpoint, dialect: Dialect): number {
  return endpoint.timeoutSeconds ?? formatOf(endpoint)?.timeoutSeconds ?? dialect.timeoutSeconds;
}

export function isSuccessFor(endpoint: Endpoint, dialect: Dialect, status: number): boolean {
  return (formatOf(endpoint) ?? dialect).isSuccess(status);
}

/** The event with as much of its payload as the endpoint has asked for. */
export function eventFor(event: Event, { includeFields }: Endpoint): Event {
  return includeFields ? trimmedEvent(event, includeFields.paths) : event;
}

export function bodyFor(
  event: Event,
  endpoint: Endpoint,
  dialect: Pick<Dialect, 'body'>,
  trimmed = eventFor(event, endpoint),
): Buffer {
  return requiredFormatOf(endpoint)?.body?.({ event: trimmed, endpoint }) ?? dialect.body(trimmed, endpoint, event);
}

/** For the log. Undefined if the endpoint's format cannot make a body of the event, which the attempt's error then says. */
export function shownBody(event: Event, endpoint: Endpoint, dialect: Pick<Dialect, 'body'>): Buffer | undefined {
  try {
    return bodyFor(event, endpoint, dialect);
  } catch (error) {
    if (error instanceof TooLargeError) return undefined;
    throw error;
  }
}
