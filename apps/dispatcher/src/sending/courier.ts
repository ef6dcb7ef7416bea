import { within } from '@billhook/batching';
import type { Attempt } from '@billhook/contracts';
import { renderRequest } from '@billhook/dialects';
import { firstDelivery, newId, type QueuedAttempt, pingEvent, Refusal } from '@billhook/domain';
import { dialDirectly, dialThrough, Failure, type Reply, Sender, Targets } from '@billhook/egress';
import { Runtime } from '@billhook/service-host';
import { messageOf, telemetry, traceFields } from '@billhook/telemetry';
import { Injectable } from '@nestjs/common';
import { EndpointView, type Target } from '../matching/endpoint-view';
import { endAttemptSpan, measureAttempt, startAttemptSpan } from './attempt-telemetry';
import { Journal } from './journal';
import { type Outcome, outcomeOf } from './outcome';

/** A ping bypasses the lanes, so it needs a bound of its own. */
const MAX_PINGS_PER_ACCOUNT = 32;

/** Makes one attempt: renders, signs, sends, and judges the answer. */
@Injectable()
export class Courier {
  private readonly sender: Sender;
  private readonly pings = new Map<string, number>();

  constructor(
    private readonly runtime: Runtime,
    private readonly view: EndpointView,
    private readonly journal: Journal,
  ) {
    const { settings } = runtime;
    this.sender = new Sender(
      Targets.from(settings),
      settings.egressProxy ? dialThrough(settings.egressProxy) : dialDirectly,
    );
  }

  /** Calls `done` exactly once, and never before this call has returned. */
  send(delivery: QueuedAttempt, target: Target, done: (outcome: Outcome) => void): void {
    const { settings, log } = this.runtime;
    const startedAt = Date.now();
    const { tracer, metrics } = telemetry;
    const span = tracer && startAttemptSpan(tracer, delivery, target.url, startedAt);
    const traceparent = span?.traceparent ?? delivery.event.traceparent;
    let loggedHeaders = {};
    const finish = (reply: Reply): void => {
      const outcome = outcomeOf(
        delivery,
        target,
        { startedAt, endedAt: Date.now(), loggedHeaders, reply },
        settings.keepReplyBodies,
      );
      if (span) endAttemptSpan(span, outcome.attempt);
      if (metrics) measureAttempt(metrics, delivery, outcome.attempt);
      if (settings.logLevel === 'debug')
        log.debug({ ...summaryOf(outcome.attempt), ...traceFields(traceparent) }, 'Attempt');
      done(outcome);
    };
    try {
      const request = renderRequest(delivery, target.endpoint, settings, startedAt);
      loggedHeaders = request.loggedHeaders;
      const { url, timeoutMs } = target;
      this.sender.post(
        { url, headers: request.headers, body: request.body, timeoutMs, localAddress: this.sourceFor(target) },
        finish,
      );
    } catch (error) {
      // A visible failure that is tried again, rather than a delivery that stops its lane.
      if (!(error instanceof Failure))
        log.error(
          { delivery: delivery.id, cause: messageOf(error), ...traceFields(traceparent) },
          'A request could not be made',
        );
      queueMicrotask(() =>
        finish({ status: undefined, headers: new Map(), body: Buffer.alloc(0), failure: Failure.of(error) }),
      );
    }
  }

  async ping(accountId: string, endpointId: string): Promise<Attempt> {
    await this.view.catchUp();
    const target = this.view.target(endpointId);
    if (target?.endpoint.accountId !== accountId) throw Refusal.notFound('webhook endpoint');
    if ((this.pings.get(accountId) ?? 0) >= MAX_PINGS_PER_ACCOUNT) {
      throw new Refusal(
        'rate_limited',
        'rate_limit_exceeded',
        'Too many pings are waiting for an answer.',
        undefined,
        1,
      );
    }
    const delivery = firstDelivery(
      endpointId,
      target.endpoint.epoch,
      pingEvent(newId(), target.endpoint),
      'ping',
      Date.now(),
    );
    this.countPing(accountId, 1);
    const { attempt } = await new Promise<Outcome>((resolve) => this.send(delivery, target, resolve));
    this.countPing(accountId, -1);
    await within(2000, this.journal.write(attempt));
    return attempt;
  }

  close(): void {
    this.sender.close();
  }

  private countPing(accountId: string, change: number): void {
    const count = (this.pings.get(accountId) ?? 0) + change;
    if (count > 0) this.pings.set(accountId, count);
    else this.pings.delete(accountId);
  }

  /** The local address to call from, where the endpoint's allowlist admits only some of the operator's. */
  private sourceFor({ sources }: Target): string | undefined {
    if (!sources) return undefined;
    if (sources[0] !== undefined && !this.runtime.settings.egressProxy) return sources[0];
    throw new Failure('blocked', 'The request could come from an address that ip_allowlist does not admit.');
  }
}

function summaryOf({
  id,
  accountId,
  endpointId,
  eventId,
  attempt,
  status,
  responseStatus,
  errorKind,
  durationMs,
}: Attempt): object {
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
