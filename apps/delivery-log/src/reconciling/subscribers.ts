import type { Endpoint, Feed } from '@billhook/contracts';
import { timeOfId } from '@billhook/domain';
import type { Peers } from '@billhook/rpc';

/** For the clocks of two services, and for a delete that was asked for before an event and took effect after it. */
const MARGIN_MS = 60_000;

/**
 * The endpoints of the feeds that may be owed these events. One that has been deleted since is among them: if Kafka has
 * lost its event, only reconciliation can say in the log that the delivery is cancelled.
 */
export async function subscribersOf(
  peers: Peers,
  feeds: readonly Feed[],
  eventIds: readonly string[],
): Promise<Endpoint[]> {
  const oldest = eventIds.reduce((time, id) => Math.min(time, timeOfId(id)), Date.now());
  const request = { feeds: [...feeds], deletedSince: Math.max(0, oldest - MARGIN_MS) };
  return (await peers.endpoints.listSubscribers(request)).endpoints;
}
