import { within } from '@billhook/batching';
import { type Endpoint, type Event, type GetStandingsRequest, Holds, type Standing } from '@billhook/contracts';
import { Database } from '@billhook/database';
import { type DeliveryState, deliveryState, type LoggedAttempt } from '@billhook/delivery-core';
import { failedCondition, interestAt } from '@billhook/domain';
import { Peers } from '@billhook/rpc';
import { Injectable } from '@nestjs/common';
import { attemptsByEvent } from '../storage/attempt-log';
import { Interests } from './interests';
import { storedEvents } from './stored-events';
import { waitOf } from './waits';

/** People ask what is waiting above all when no dispatcher runs, so the answer does not depend on one. */
const ASK_DISPATCHER_MS = 1000;

/** One event at one endpoint, as the log has it. */
export interface Finding {
  readonly event: Event;
  readonly state: DeliveryState;
  readonly attempts: readonly LoggedAttempt[];
  /** The endpoint's filter when the event was accepted. */
  readonly filter?: string;
}

/** Says where events stand with an endpoint, and why. */
@Injectable()
export class Standings {
  constructor(
    private readonly database: Database,
    private readonly peers: Peers,
    private readonly interests: Interests,
  ) {}

  async get({ endpoints, eventIds, companyIds }: GetStandingsRequest): Promise<Standing[]> {
    if (!endpoints[0]) return [];
    const standings: Standing[] = [];
    for await (const events of storedEvents(this.peers.catalog, endpoints[0], eventIds, companyIds)) {
      const found = endpoints.map(async (endpoint) => this.explain(endpoint, await this.find(endpoint, events)));
      standings.push(...(await Promise.all(found)).flat());
    }
    return standings;
  }

  async find(current: Endpoint, events: readonly Event[]): Promise<Finding[]> {
    if (events.length === 0) return [];
    const endpoint = await this.interests.completeFor(current, events);
    const byEvent = await attemptsByEvent(this.database, endpoint.id, events);
    return events.map((event) => {
      const attempts = byEvent.get(event.id) ?? [];
      const { filter } = interestAt(endpoint, event) ?? {};
      return { event, attempts, filter, state: deliveryState(endpoint, event, attempts) };
    });
  }

  /** One for each finding, in their order. */
  async explain(endpoint: Endpoint, findings: readonly Finding[]): Promise<Standing[]> {
    const holds = await this.holdsOn(
      endpoint,
      findings.filter(({ state }) => state.status === 'waiting'),
    );
    const rows = new Map(holds.events.map((row) => [row.eventId, row]));
    return findings.map(({ event, state, attempts, filter }): Standing => {
      const standing = { endpointId: endpoint.id, eventId: event.id, status: state.status };
      switch (state.status) {
        case 'delivered':
          return standing;
        case 'waiting':
          return { ...standing, ...waitOf(endpoint, state.open, holds, rows.get(event.id), Date.now()) };
        case 'failed': {
          const finals = attempts.filter(({ status }) => status === 'failed_permanently');
          return { ...standing, reason: finals.sort((a, b) => b.createdAt - a.createdAt)[0]?.errorKind };
        }
        default: {
          const condition = state.reason === 'filtered' && filter ? failedCondition(filter, event) : undefined;
          return { ...standing, reason: state.reason, failedCondition: condition };
        }
      }
    });
  }

  private async holdsOn({ id, status, rateLimit }: Endpoint, waiting: readonly Finding[]): Promise<Holds> {
    let holds = Holds.fromPartial({});
    if (waiting.length === 0 || status === 'paused') return holds;
    const request = {
      endpointId: id,
      eventIds: waiting.map(({ event }) => event.id),
      withPlaces: rateLimit !== undefined,
    };
    await within(
      ASK_DISPATCHER_MS,
      this.peers.dispatch.getHolds(request).then((answer) => (holds = answer)),
    );
    return holds;
  }
}
