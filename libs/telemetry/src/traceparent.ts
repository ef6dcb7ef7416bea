// Context travels as a W3C `traceparent` inside each submission and event. Nothing ambient could follow it,
// because every hop is a batch that many traces share.

const TRACEPARENT = /^(?!ff)([0-9a-f]{2})-(?!0{32})([0-9a-f]{32})-(?!0{16})([0-9a-f]{16})-([0-9a-f]{2})(-.*)?$/;

/**
 * Returns a publisher's `traceparent` header in the form of version 00. A malformed one is ignored, as the standard
 * asks.
 */
export function readTraceparent(header: unknown): string | undefined {
  if (header === undefined) return undefined;
  const [, version, traceId, spanId, flags, rest] = TRACEPARENT.exec(String(header).trim()) ?? [];
  return version === undefined || (version === '00' && rest) ? undefined : `00-${traceId}-${spanId}-${flags}`;
}

/** For a log line, under the names that log stores link to traces by. */
export function traceFields(traceparent: string | undefined): { trace_id?: string; span_id?: string } {
  return traceparent ? { trace_id: traceparent.slice(3, 35), span_id: traceparent.slice(36, 52) } : {};
}
