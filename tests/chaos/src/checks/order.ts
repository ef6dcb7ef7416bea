import { type Delivery, firstAcknowledged, loggedAttemptOf } from '../deliveries';
import { latestSettings, settingsDuring, stopsOf } from '../history';
import type { Arrival } from '../records';

/** Each of one endpoint's deliveries that overtook an earlier event of its document, with that event's delivery. */
export function* overtakings(deliveries: readonly Delivery[]): Generator<{ later: Delivery; earlier: Delivery }> {
  const endpoint = deliveries[0]?.endpoint;
  if (!endpoint?.changes.some(({ settings }) => settings.ordered)) return;
  // Its log is gone, which alone says whether an earlier event had failed for good.
  if (latestSettings(endpoint).status === 'erased') return;
  const relevant = deliveries.filter(
    ({ event, owed, arrivals }) => event.account === endpoint.account && (owed === 'yes' || arrivals.length > 0),
  );
  for (const ofDocument of Map.groupBy(relevant, ({ event }) => event.document).values()) {
    ofDocument.sort((a, b) => (a.event.receipt?.sequence ?? 0) - (b.event.receipt?.sequence ?? 0));
    for (const [index, later] of ofDocument.entries()) {
      const before = ofDocument.slice(0, index);
      const earlier = before.findLast((other) => later.arrivals.some((arrival) => overtakes(later, arrival, other)));
      if (earlier) yield { later, earlier };
    }
  }
}

function overtakes(later: Delivery, arrival: Arrival, earlier: Delivery): boolean {
  const { endpoint, event } = earlier;
  const acknowledged = firstAcknowledged(earlier);
  if (acknowledged && acknowledged.place < arrival.place) return false;
  // Order holds among the events that were published since it was last switched on, for as long as it stays on.
  const span = { from: Math.min(event.from, later.event.from), to: arrival.at };
  if (!settingsDuring(endpoint, span).every(({ ordered }) => ordered)) return false;

  // Only the last recovery runs with nothing else under way, so only there is it certain which events are its own.
  const recovery = endpoint.recoveries.at(-1);
  if (recovery?.final && recovery.from <= arrival.at) return acknowledged !== undefined;
  const trigger = loggedAttemptOf(later, arrival)?.trigger ?? 'publish';
  return trigger === 'publish' && isStillOpen(earlier, arrival.at);
}

/** Whether the delivery that the publish began was certainly still under way, and so had to hold back later events. */
function isStillOpen(delivery: Delivery, at: number): boolean {
  const { endpoint, event, owed, attempts, replays } = delivery;
  if (owed !== 'yes' || replays.some(({ from }) => from <= at)) return false;
  if (stopsOf(endpoint).some(({ from, to }) => from <= at && event.from <= to)) return false;
  const wasRecovered =
    attempts.some(({ trigger }) => trigger === 'recovery') &&
    endpoint.recoveries.some(({ from, to }) => from <= at && event.from <= to);
  return !wasRecovered && !attempts.some(({ status, startedAt }) => status === 'failed_permanently' && startedAt <= at);
}
