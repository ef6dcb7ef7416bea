import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Endpoint, Event, Feed, UncheckedStretch } from '@billhook/contracts';
import { Database, plainArray } from '@billhook/database';
import { EndpointDirectory, owedUnder } from '@billhook/delivery-core';
import { feedKey } from '@billhook/domain';
import { Peers } from '@billhook/rpc';
import { Injectable } from '@nestjs/common';
import { Interests } from '../reading/interests';
import { storedEvents } from '../reading/stored-events';
import type { DeliveryKey } from '../storage/attempt-table';
import { noteUnheardOf, refreshUnsettled } from '../storage/unsettled';
import { CompanyDeletions } from './company-deletions';
import { subscribersOf } from './subscribers';

/** With more than this, other work gets a turn after each event. */
const MANY_ENDPOINTS = 16;

/** The first half of reconciliation: compares new events with the log, and notes each that an endpoint has no attempt for. */
@Injectable()
export class FeedCheck {
  constructor(
    private readonly database: Database,
    private readonly peers: Peers,
    private readonly interests: Interests,
    private readonly companyDeletions: CompanyDeletions,
  ) {}

  /** The log must have all that the dispatchers did with these events. Doing it twice does no harm. */
  async check(stretches: readonly UncheckedStretch[]): Promise<void> {
    const withEvents = stretches.filter(({ events }) => events.length > 0);
    if (withEvents.length > 0) {
      const feeds = withEvents.map(({ accountId, livemode }): Feed => ({ accountId, livemode }));
      const eventIds = withEvents.flatMap(({ events }) => events.map(({ id }) => id));
      const endpoints = await subscribersOf(this.peers, feeds, eventIds);
      if (endpoints.length > 0) await this.compare(withEvents, endpoints, await this.heardOf(eventIds));
    }
    await this.peers.catalog.markChecked({
      stretches: stretches.map(({ feedId, throughSequence }) => ({ feedId, throughSequence })),
    });
  }

  /** The deliveries of these events that the log has, each as the id of its endpoint and then of its event. */
  private async heardOf(eventIds: readonly string[]): Promise<Set<string>> {
    const logged = await this.database.query<DeliveryKey & { isKnown: boolean }>(
      `SELECT endpoint_id AS "endpointId", event_id AS "eventId", settled OR EXISTS (
                SELECT FROM delivery_log.unsettled WHERE endpoint_id = logged.endpoint_id AND event_id = logged.event_id
              ) AS "isKnown"
       FROM unnest($1::uuid[]) event(id), LATERAL (
         SELECT endpoint_id, event_id, bool_and(status = 'delivered' OR error_kind IS NOT DISTINCT FROM 'shadow_mode') AS settled
         FROM delivery_log.attempts WHERE event_id = event.id GROUP BY 1, 2
       ) logged`,
      [plainArray(eventIds)],
    );
    // Release 0.1.0 logged attempts without keeping `unsettled` in step, so its open deliveries get their rows here.
    await refreshUnsettled(
      this.database,
      logged.filter(({ isKnown }) => !isKnown),
    );
    return new Set(logged.map(({ endpointId, eventId }) => endpointId + eventId));
  }

  private async compare(
    stretches: readonly UncheckedStretch[],
    endpoints: readonly Endpoint[],
    heardOf: ReadonlySet<string>,
  ): Promise<void> {
    const byFeed = Map.groupBy(endpoints, feedKey);
    for (const stretch of stretches) {
      const subscribers = new Map<string, Endpoint>();
      for (const endpoint of byFeed.get(feedKey(stretch)) ?? [])
        subscribers.set(endpoint.id, await this.interests.completeFor(endpoint, stretch.events));
      const suspects = await suspectsAmong(stretch.events, [...subscribers.values()], heardOf);
      for await (const events of storedEvents(this.peers.catalog, stretch, [...suspects.keys()])) {
        const owed = [];
        for (const event of events) {
          const ids = suspects.get(event.id) ?? [];
          for (const endpoint of ids.map((id) => subscribers.get(id) as Endpoint))
            if (owedUnder(endpoint, event)) owed.push({ event, endpoint });
          if (ids.length > MANY_ENDPOINTS) await nextTurn();
        }
        await noteUnheardOf(this.database, owed);
      }
      const living = [...subscribers.values()].filter(({ status }) => status !== 'deleted');
      await this.companyDeletions.note(stretch.events, living);
    }
  }
}

/** By event, the endpoints that have no attempt for it and may be owed it. Filters are left for when the payload is at hand. */
async function suspectsAmong(
  events: readonly Event[],
  endpoints: readonly Endpoint[],
  heardOf: ReadonlySet<string>,
): Promise<Map<string, string[]>> {
  const directory = new EndpointDirectory();
  for (const endpoint of endpoints)
    directory.put({
      ...endpoint,
      interests: endpoint.interests.map((interest) => ({ ...interest, filter: undefined })),
    });
  const suspects = new Map<string, string[]>();
  for (const event of events) {
    const matches = directory.match(event);
    if ('incomplete' in matches)
      throw new Error(`The interests of the endpoint ${matches.incomplete.id} are incomplete.`);
    const ids = matches.map(({ endpoint }) => endpoint.id).filter((id) => !heardOf.has(id + event.id));
    if (ids.length > 0) suspects.set(event.id, ids);
    if (endpoints.length > MANY_ENDPOINTS) await nextTurn();
  }
  return suspects;
}
