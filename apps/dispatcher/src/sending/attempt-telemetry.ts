import type { Attempt } from '@billhook/contracts';
import type { QueuedAttempt } from '@billhook/domain';
import type { Metrics, Span, Tracer } from '@billhook/telemetry';

/** Trace stores close a trace within minutes, so a later span would be lost or shown without the rest. */
const LATE_AFTER_MS = 5 * 60_000;

/** A part of the publisher's trace; or, for a replay or a late attempt, a new trace with a link to it. */
export function startAttemptSpan(tracer: Tracer, delivery: QueuedAttempt, url: URL, now: number): Span {
  const { event, trigger } = delivery;
  const isLate = trigger !== 'publish' || now - event.created > LATE_AFTER_MS;
  return tracer.start('attempt', {
    kind: 'CLIENT',
    ...(isLate && event.traceparent ? { links: [event.traceparent] } : { parent: event.traceparent }),
    attributes: {
      'billhook.account.id': event.accountId,
      'billhook.event.id': event.id,
      'billhook.event.type': event.type,
      'billhook.endpoint.id': delivery.endpointId,
      'billhook.delivery.id': delivery.id,
      'billhook.attempt': delivery.attempt,
      'billhook.trigger': trigger,
      'http.request.method': 'POST',
      // The host alone: a path or a query is often the receiver's secret.
      'server.address': url.hostname,
    },
  });
}

export function endAttemptSpan(span: Span, { status, errorKind, responseStatus }: Attempt): void {
  span.end(errorKind, { 'billhook.outcome': status, 'http.response.status_code': responseStatus });
}

export function measureAttempt(metrics: Metrics, { event, dueAt }: QueuedAttempt, attempt: Attempt): void {
  const { status: outcome, errorKind: error = 'none', dialect, trigger, createdAt, durationMs = 0 } = attempt;
  const isRetry = attempt.attempt > 1;
  metrics.count('attempts', 1, { outcome, error, dialect, trigger });
  metrics.time('attemptDuration', durationMs);
  if (isRetry) metrics.time('retryLateness', createdAt - dueAt);
  if (outcome === 'delivered' && trigger === 'publish')
    metrics.time('deliveryLatency', createdAt + durationMs - event.created, { attempt: isRetry ? 'retry' : 'first' });
}

/** For the debug log. */
export function summaryOf(entry: Attempt): object {
  const { id, accountId, endpointId, eventId, attempt, status, responseStatus, errorKind, durationMs } = entry;
  return {
    delivery: id,
    account: accountId,
    endpoint: endpointId,
    event: eventId,
    attempt,
    status,
    responseStatus,
    errorKind,
    durationMs,
  };
}
