import { within } from '@billhook/batching';
import type { Attempt } from '@billhook/contracts';
import { type Exchange, firstAttempt, outcomeOf } from '@billhook/delivery-core';
import { DEFAULT_POOL, newId, pingEvent, Refusal } from '@billhook/domain';
import { Peers } from '@billhook/rpc';
import { Injectable } from '@nestjs/common';
import { EndpointView } from '../matching/endpoint-view';
import { LogWriter } from './log-writer';
import { Receivers } from './receivers';

const MAX_PER_ACCOUNT = 32;
const LOG_WITHIN_MS = 2000;

/** A ping is one request whose caller waits for the answer. It bypasses the lanes, so it needs a bound of its own. */
@Injectable()
export class Pings {
  private readonly inFlight = new Map<string, number>();

  constructor(
    private readonly view: EndpointView,
    private readonly receivers: Receivers,
    private readonly log: LogWriter,
    private readonly peers: Peers,
  ) {}

  async send(accountId: string, endpointId: string): Promise<Attempt> {
    const [{ shadow }] = await Promise.all([this.peers.access.getAccount({ id: accountId }), this.view.catchUp()]);
    const endpoint = this.view.target(endpointId)?.endpoint;
    if (endpoint?.accountId !== accountId) throw Refusal.notFound('webhook endpoint');
    if (shadow)
      throw new Refusal('conflict', 'resource_conflict', 'The account is in shadow mode, so nothing is sent.');
    if ((this.inFlight.get(accountId) ?? 0) >= MAX_PER_ACCOUNT)
      throw new Refusal(
        'rate_limited',
        'rate_limit_exceeded',
        'Too many pings are waiting for an answer.',
        undefined,
        1,
      );
    const ping = firstAttempt(newId(), endpointId, endpoint.epoch, pingEvent(newId(), endpoint), 'ping', Date.now());
    this.count(accountId, 1);
    const exchange = await new Promise<Exchange>((resolve) => this.receivers.send(ping, resolve));
    this.count(accountId, -1);
    if (exchange.withdrawn)
      throw new Refusal(
        'conflict',
        'resource_conflict',
        'The endpoint changed while the ping waited for a token. Ping again.',
      );
    const { entry } = outcomeOf(ping, endpoint, exchange, Date.now());
    await within(
      LOG_WITHIN_MS,
      new Promise<void>((resolve) => this.log.write(DEFAULT_POOL, { entries: [entry] }, resolve)),
    );
    return entry;
  }

  private count(accountId: string, change: number): void {
    const count = (this.inFlight.get(accountId) ?? 0) + change;
    if (count > 0) this.inFlight.set(accountId, count);
    else this.inFlight.delete(accountId);
  }
}
