import { present } from '@billhook/contracts';
import { type Exchange, outcomeOf, timeoutMsOf } from '@billhook/delivery-core';
import { renderRequest } from '@billhook/dialects';
import type { QueuedAttempt } from '@billhook/domain';
import { dialDirectly, dialThrough, Failure, type Reply, Sender, Targets } from '@billhook/egress';
import { Runtime } from '@billhook/service-host';
import { messageOf, telemetry, traceFields } from '@billhook/telemetry';
import { Injectable } from '@nestjs/common';
import { EndpointView, type Target } from '../matching/endpoint-view';
import { endAttemptSpan, measureAttempt, startAttemptSpan, summaryOf } from './attempt-telemetry';

/** The core's port to the receivers: renders, signs and sends one request. */
@Injectable()
export class Receivers {
  private readonly sender: Sender;

  constructor(
    private readonly runtime: Runtime,
    private readonly view: EndpointView,
  ) {
    const { settings } = runtime;
    this.sender = new Sender(
      Targets.from(settings),
      settings.egressProxy ? dialThrough(settings.egressProxy) : dialDirectly,
    );
  }

  send(attempt: QueuedAttempt, done: (exchange: Exchange) => void): void {
    const { settings, log } = this.runtime;
    const target = present(this.view.target(attempt.endpointId));
    const { endpoint, url } = target;
    const startedAt = Date.now();
    const { tracer, metrics } = telemetry;
    const span = tracer && startAttemptSpan(tracer, attempt, url, startedAt);
    const traceparent = span?.traceparent ?? attempt.event.traceparent;
    const isDebugging = settings.logLevel === 'debug';
    let loggedHeaders = {};
    const finish = ({ status, failure, headers, body }: Reply): void => {
      const exchange: Exchange = {
        startedAt,
        url: endpoint.url,
        requestHeaders: JSON.stringify(loggedHeaders),
        status,
        failure,
        retryAfter: headers.get('retry-after'),
        location: headers.get('location'),
        reply: settings.keepReplyBodies ? { body, contentType: headers.get('content-type') } : undefined,
      };
      if (span || metrics || isDebugging) {
        const { entry } = outcomeOf(attempt, endpoint, exchange, Date.now());
        if (span) endAttemptSpan(span, entry);
        if (metrics) measureAttempt(metrics, attempt, entry);
        if (isDebugging) log.debug({ ...summaryOf(entry), ...traceFields(traceparent) }, 'Attempt');
      }
      done(exchange);
    };
    try {
      const { headers, body, ...request } = renderRequest(attempt, endpoint, settings, startedAt);
      loggedHeaders = request.loggedHeaders;
      this.sender.post(
        { url, headers, body, timeoutMs: timeoutMsOf(endpoint), localAddress: this.sourceFor(target) },
        finish,
      );
    } catch (error) {
      // A visible failure that is tried again, rather than a delivery that stops its lane.
      if (!(error instanceof Failure))
        log.error(
          { delivery: attempt.id, cause: messageOf(error), ...traceFields(traceparent) },
          'A request could not be made',
        );
      queueMicrotask(() =>
        finish({ status: undefined, headers: new Map(), body: Buffer.alloc(0), failure: Failure.of(error) }),
      );
    }
  }

  close(): void {
    this.sender.close();
  }

  /** The local address to call from, where the endpoint's allowlist admits only some of the operator's. */
  private sourceFor({ sources }: Target): string | undefined {
    if (!sources) return undefined;
    if (sources[0] !== undefined && !this.runtime.settings.egressProxy) return sources[0];
    throw new Failure('blocked', 'The request could come from an address that ip_allowlist does not admit.');
  }
}
