import { within } from '@billhook/batching';
import { present } from '@billhook/contracts';
import { type Exchange, outcomeOf, type Rendering, timeoutMsOf, VIEW_LEASE_MS } from '@billhook/delivery-core';
import { dialectNamed, isSuccessFor, MASK, renderRequest } from '@billhook/dialects';
import type { QueuedAttempt } from '@billhook/domain';
import { dialDirectly, dialThrough, Failure, type Reply, Sender, Targets } from '@billhook/egress';
import { TooLargeError } from '@billhook/formats';
import { Runtime } from '@billhook/service-host';
import { messageOf, telemetry, traceFields } from '@billhook/telemetry';
import { Injectable } from '@nestjs/common';
import { EndpointView, type Target } from '../matching/endpoint-view';
import { endAttemptSpan, measureAttempt, startAttemptSpan, summaryOf } from './attempt-telemetry';
import type { Authorization, ClientIdentity } from './identities';
import { OAuth2Delivery, type OAuth2Steps, WITHDRAWN } from './oauth2-delivery';
import { redactedReply } from './redaction';
import { requestToken } from './token-request';

/** Time past the deadline to confirm the view. Without it, an attempt at a slow issuer would be withdrawn each time, and never fail. */
const CONFIRM_MARGIN_MS = 2000;

/** An attempt under way. */
interface Sending {
  readonly attempt: QueuedAttempt;
  readonly traceparent: string | undefined;
  /** As the view last had it. */
  target: Target;
  /** Of its latest request. */
  loggedHeaders: Record<string, string>;
}

/** The core's port to the receivers: renders, signs and sends one attempt. */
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
    const { endpoint, url, identity } = target;
    const startedAt = Date.now();
    const { tracer, metrics } = telemetry;
    const span = tracer && startAttemptSpan(tracer, attempt, url, startedAt);
    const traceparent = span?.traceparent ?? attempt.event.traceparent;
    const isDebugging = settings.logLevel === 'debug';
    const sending: Sending = { attempt, traceparent, target, loggedHeaders: {} };
    const finish = ({ status, failure, headers, body }: Reply): void => {
      const exchange: Exchange = {
        startedAt,
        url: endpoint.url,
        requestHeaders: JSON.stringify(sending.loggedHeaders),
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
    const timeoutMs = timeoutMsOf(endpoint);
    const { oauth2 } = identity;
    if (!oauth2) return this.post(sending, identity.basic, startedAt, timeoutMs, finish);

    const steps = this.oauth2Steps(sending, oauth2);
    void new OAuth2Delivery(oauth2.tokens, steps, timeoutMs, attempt.trigger === 'ping').run().then((result) => {
      if (result !== WITHDRAWN) return finish(result instanceof Failure ? noReply(result) : result);
      span?.end(undefined, { 'billhook.outcome': WITHDRAWN });
      done({ startedAt, url: endpoint.url, requestHeaders: '{}', withdrawn: true });
    });
  }

  /** The request as `send` would make it. No issuer is asked for a token. */
  render(attempt: QueuedAttempt, done: (rendering: Rendering | undefined) => void): void {
    const target = this.view.target(attempt.endpointId);
    let rendering: Rendering | undefined;
    try {
      if (target) {
        const { endpoint, identity } = target;
        const { loggedHeaders } = renderRequest(attempt, endpoint, this.runtime.settings, Date.now());
        const headers = identity.basic || identity.oauth2 ? { ...loggedHeaders, Authorization: MASK } : loggedHeaders;
        rendering = { url: endpoint.url, requestHeaders: JSON.stringify(headers) };
      }
    } catch (error) {
      this.runtime.log.error({ delivery: attempt.id, cause: messageOf(error) }, 'A request could not be made');
    }
    setImmediate(done, rendering);
  }

  close(): void {
    this.sender.close();
  }

  private post(
    sending: Sending,
    authorization: Authorization | undefined,
    now: number,
    timeoutMs: number,
    done: (reply: Reply) => void,
  ): void {
    const { attempt, target, traceparent } = sending;
    const { settings, log } = this.runtime;
    try {
      const { headers, body, loggedHeaders } = renderRequest(attempt, target.endpoint, settings, now);
      const request = {
        url: target.url,
        headers,
        body,
        timeoutMs,
        localAddress: this.sourceFor(target),
        identity: target.identity.tls,
      };
      sending.loggedHeaders = loggedHeaders;
      if (!authorization) return this.sender.post(request, done);
      sending.loggedHeaders = { ...loggedHeaders, Authorization: MASK };
      this.sender.post({ ...request, headers: { ...headers, Authorization: authorization.header } }, (reply) => {
        // The log keeps nothing of the reply to a delivery that succeeded.
        const isKept =
          attempt.trigger === 'ping' ||
          !isSuccessFor(target.endpoint, dialectNamed(target.endpoint.dialect), reply.status ?? 0);
        done(isKept ? redactedReply(reply, authorization.secrets) : reply);
      });
    } catch (error) {
      // A visible failure that is tried again, rather than a delivery that stops its lane.
      if (!(error instanceof Failure || error instanceof TooLargeError))
        log.error(
          { delivery: attempt.id, cause: messageOf(error), ...traceFields(traceparent) },
          'A request could not be made',
        );
      queueMicrotask(() =>
        done(noReply(error instanceof TooLargeError ? new Failure('too_large', error.message) : Failure.of(error))),
      );
    }
  }

  private oauth2Steps(sending: Sending, { client, tls }: NonNullable<ClientIdentity['oauth2']>): OAuth2Steps {
    return {
      isStillAllowed: (deadline) => this.isStillAllowed(sending, deadline),
      requestToken: () =>
        requestToken(
          client,
          (request) =>
            new Promise((resolve) => {
              const { target } = sending;
              const way = {
                timeoutMs: timeoutMsOf(target.endpoint),
                localAddress: this.sourceFor(target),
                identity: tls,
              };
              const headers = { ...request.headers, 'User-Agent': this.runtime.settings.userAgent };
              this.sender.post({ ...request, ...way, headers, wholeReply: true }, resolve);
            }),
          this.runtime.settings.keepReplyBodies,
        ).catch((error: unknown) => ({ problem: messageOf(error) })),
      post: (token, timeoutMs) =>
        new Promise((resolve) =>
          this.post(sending, { header: `Bearer ${token}`, secrets: [token] }, Date.now(), timeoutMs, resolve),
        ),
    };
  }

  /** Whether a view within its lease still has the endpoint as the attempt began with it. */
  private async isStillAllowed(sending: Sending, deadline: number): Promise<boolean> {
    const { view } = this;
    while (view.ageMs >= VIEW_LEASE_MS) {
      const confirmed = view.catchUp().then(
        () => true,
        () => false,
      );
      const timeLeft = deadline + CONFIRM_MARGIN_MS - performance.now();
      if (timeLeft <= 0 || !(await within(timeLeft, confirmed)) || !(await confirmed)) return false;
    }
    const current = view.target(sending.attempt.endpointId);
    const { endpoint, identity } = sending.target;
    if (current?.identity !== identity) return false;
    if (
      current.endpoint.url !== endpoint.url ||
      current.endpoint.status !== endpoint.status ||
      current.endpoint.epoch !== endpoint.epoch
    )
      return false;
    sending.target = current;
    return true;
  }

  /** The local address to call from, where the endpoint's allowlist admits only some of the operator's. */
  private sourceFor({ sources }: Target): string | undefined {
    if (!sources) return undefined;
    if (sources[0] !== undefined && !this.runtime.settings.egressProxy) return sources[0];
    throw new Failure('blocked', 'The request could come from an address that ip_allowlist does not admit.');
  }
}

function noReply(failure: Failure): Reply {
  return { status: undefined, headers: new Map(), body: Buffer.alloc(0), failure };
}
