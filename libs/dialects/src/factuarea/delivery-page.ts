import type { Attempt, AttemptPage, Endpoint } from '@billhook/contracts';
import { PING_TYPE } from '@billhook/domain';
import { PAGE_BYTES, withEvents } from '../api/attempt-events';
import { formatOf, shownBody } from '../wire';
import { dialectOf } from './endpoint-routes';
import { isThinTestEvent } from './event-data';
import type { NativeCall } from './native-route';
import { type Cursors, isBackward, type Page, pageOf } from './paging';
import { presentDelivery } from './present';
import { eventFormatOf } from './versions';

/**
 * The version in which an attempt's payload is shown: the endpoint's own if the caller reads that format. The dashboard
 * and the operator always see what was sent.
 */
function versionShown({ caller, style }: NativeCall, { apiVersion }: Endpoint): string | undefined {
  const asSent = !caller.credential || eventFormatOf(apiVersion) === eventFormatOf(style.payloadVersion);
  return asSent ? apiVersion : style.payloadVersion;
}

/**
 * Renders each payload again from its event, in the dialect or format of the attempt's endpoint. Large ones cut the page short,
 * at the end that is away from its cursor, so that the next page begins with what was left out.
 */
export async function deliveryPage(
  call: NativeCall,
  { attempts, hasMore }: Pick<AttemptPage, 'attempts' | 'hasMore'>,
  endpoints: readonly Endpoint[],
  cursors: Cursors = {},
  typedOnly = call.style.closedTypes,
): Promise<Page> {
  const { platform, caller } = call;
  const shown = new Map<Attempt, object | undefined>();
  let bytes = 0;
  for await (const [attempt, event] of withEvents(
    platform.catalog,
    caller.scope,
    isBackward(cursors) ? attempts.toReversed() : attempts,
  )) {
    const endpoint = endpoints.find(({ id }) => id === attempt.endpointId);
    if (typedOnly && (!event || event.type === PING_TYPE || isThinTestEvent(event))) {
      shown.set(attempt, undefined);
      continue;
    }
    const payload =
      event &&
      endpoint &&
      shownBody(event, { ...endpoint, apiVersion: versionShown(call, endpoint) }, dialectOf(platform, endpoint));
    shown.set(
      attempt,
      presentDelivery(attempt, event, payload, endpoint, endpoint && formatOf(endpoint)?.signatureHeader),
    );
    bytes += payload?.length ?? 0;
    if (bytes >= PAGE_BYTES) break;
  }
  const kept = attempts.filter((attempt) => shown.has(attempt));
  return pageOf(kept, hasMore || kept.length < attempts.length, (attempt) => shown.get(attempt), cursors);
}
