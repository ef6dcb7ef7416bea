import { isOwed, type Owed } from './history';
import type { Arrival, Endpoint, PublishedEvent, Records, Replay } from './records';
import type { BacklogRow, LoggedAttempt, StoredState } from './stored-state';

/** Everything that is known about one event for one endpoint. */
export interface Delivery {
  readonly endpoint: Endpoint;
  readonly event: PublishedEvent;
  readonly owed: Owed;
  readonly replays: readonly Replay[];
  readonly arrivals: readonly Arrival[];
  readonly attempts: readonly LoggedAttempt[];
  readonly backlog: readonly BacklogRow[];
}

/** The endpoint's deliveries: one for each event of its account, and for any other event that reached it. */
export function* deliveriesByEndpoint(records: Records, stored: StoredState): Generator<Delivery[]> {
  const eventsOfAccount = Map.groupBy(records.events, ({ account }) => account);
  const arrivalsAt = Map.groupBy(records.arrivals, ({ endpoint }) => endpoint);
  const attemptsAt = Map.groupBy(stored.attempts, ({ endpointId }) => endpointId);
  const backlogAt = Map.groupBy(stored.backlog, ({ endpointId }) => endpointId);
  const byEventId = <Item extends { eventId: string }>(items: readonly Item[] = []): Map<string, Item[]> =>
    Map.groupBy(items, ({ eventId }) => eventId);

  for (const endpoint of records.endpoints) {
    const arrivals = Map.groupBy(arrivalsAt.get(endpoint.name) ?? [], ({ n }) => n);
    const attempts = byEventId(attemptsAt.get(endpoint.id));
    const backlog = byEventId(backlogAt.get(endpoint.id));
    const replays = byEventId(endpoint.replays);
    const arrived = [...arrivals.keys()].map((n) => records.events[n] as PublishedEvent);
    yield [...new Set([...(eventsOfAccount.get(endpoint.account) ?? []), ...arrived])].map((event) => {
      const id = event.receipt?.id ?? '';
      return {
        endpoint,
        event,
        owed: isOwed(endpoint, event),
        replays: replays.get(id) ?? [],
        arrivals: arrivals.get(event.n) ?? [],
        attempts: attempts.get(id) ?? [],
        backlog: backlog.get(id) ?? [],
      };
    });
  }
}

export function firstAcknowledged({ arrivals }: Delivery): Arrival | undefined {
  return arrivals.find(({ answer }) => answer === 'acknowledged');
}

export function loggedAttemptOf({ attempts }: Delivery, { attemptId }: Arrival): LoggedAttempt | undefined {
  return attempts.find(({ id }) => id === attemptId);
}
