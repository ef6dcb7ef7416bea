import type { Endpoint } from '@billhook/contracts';
import { type Exchange, timeoutMsOf } from '@billhook/delivery-core';
import type { QueuedAttempt } from '@billhook/domain';
import type { Answer, Behaviour } from '../history';
import type { EndpointRecord, Published } from '../model/record';
import type { Servers } from './servers';

/** The accounts' servers. They answer as the history says, and note every request for the model. */
export class Receivers {
  readonly records = new Map<string, EndpointRecord>();
  readonly events = new Map<string, Published>();
  private readonly behaviours = new Map<string, { behaviour: Behaviour; left: number; withdrawals: number }>();

  constructor(private readonly servers: Servers) {}

  behave(endpointId: string, behaviour: Behaviour): void {
    this.behaviours.set(endpointId, {
      behaviour,
      left: behaviour.times ?? Infinity,
      withdrawals: behaviour.withdrawals ?? 0,
    });
  }

  mendAll(): void {
    this.behaviours.clear();
  }

  send(
    { event, trigger, attempt }: QueuedAttempt,
    endpoint: Endpoint,
    pool: string,
    done: (exchange: Exchange) => void,
  ): void {
    const { clock, random } = this.servers;
    const { url } = endpoint;
    const at = clock.now;
    const current = this.behaviours.get(endpoint.id);
    if (current && current.withdrawals-- > 0) {
      const withdrawn = { startedAt: at, url, requestHeaders: '{}', withdrawn: true };
      clock.at(at + (current.behaviour.afterMs ?? 1), () => done(withdrawn));
      return;
    }
    const answer = this.answerTo(endpoint.id, event.type);
    const takesMs = (answer.afterMs ?? 0) + random.between(1, 12);
    const status = takesMs < timeoutMsOf(endpoint) ? answer.status : 0;
    const endedAt = at + (status === 0 ? timeoutMsOf(endpoint) : takesMs);
    const retryAfterMs = 1000 * (answer.retryAfterSeconds ?? 0);
    const published = this.events.get(event.id) as Published;
    this.records
      .get(endpoint.id)
      ?.requests.push({ event: published, at, url, pool, trigger, attempt, status, retryAfterMs, endedAt });
    const result: Partial<Exchange> =
      status === 0
        ? { failure: { kind: 'timeout', message: 'No answer.' } }
        : { status, retryAfter: answer.retryAfterSeconds?.toString() };
    clock.at(endedAt, () => done({ startedAt: at, url, requestHeaders: '{}', ...result }));
  }

  private answerTo(endpointId: string, eventType: string): Answer {
    const current = this.behaviours.get(endpointId);
    const { type = eventType, share = 1 } = current?.behaviour ?? {};
    const applies = current && type === eventType && this.servers.random.chance(share) && current.left-- > 0;
    return applies ? current.behaviour : { status: 200 };
  }
}
