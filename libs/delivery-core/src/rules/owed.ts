// The one definition of who is owed an event. Live matching, ordered intake, recovery and the log all ask here.
import type { Endpoint, Event, Interest } from '@billhook/contracts';
import { dialectNamed } from '@billhook/dialects';
import { EVERY_SUBSCRIBER, interestAt, type Mismatch, mismatchOf, type Subscription } from '@billhook/domain';

/** Why an endpoint is not owed an event. */
export type SkipReason =
  Mismatch | 'other_account' | 'before_endpoint' | 'disabled' | 'test_mode' | 'other_endpoint' | 'payload_erased';

/** The one endpoint that a test event goes to, whatever that subscribes to. */
export function addresseeOf({ testEndpointId }: Event): string | undefined {
  return testEndpointId === EVERY_SUBSCRIBER ? undefined : testEndpointId;
}

/** Why the event is not one for an endpoint with this subscription; undefined if it is. */
export function skipReasonUnder(subscription: Subscription, endpoint: Endpoint, event: Event): SkipReason | undefined {
  if (event.accountId !== endpoint.accountId || event.livemode !== endpoint.livemode) return 'other_account';
  const addressee = addresseeOf(event);
  if (addressee !== undefined && addressee !== endpoint.id) return 'other_endpoint';
  if (subscription.events.length === 0) return 'disabled';
  if (event.erased) return 'payload_erased';
  const dialect = dialectNamed(endpoint.dialect);
  const isTest = event.testEndpointId !== undefined;
  // Release 0.1.0 only recorded a test event in test mode, and reconciliation must not send those now.
  if (!event.livemode && !dialect.deliversTestMode && !(isTest && event.revision !== undefined)) return 'test_mode';
  if (addressee !== undefined) return undefined;
  const name = dialect.native ? event.type : event.names[dialect.name];
  return name === undefined ? 'not_subscribed' : mismatchOf(subscription, event, name);
}

/** Why the endpoint was not owed the event when it was accepted; undefined if it was. */
export function skipReason(endpoint: Endpoint, event: Event): SkipReason | undefined {
  const interest = interestAt(endpoint, event);
  return interest ? skipReasonUnder(interest, endpoint, event) : 'before_endpoint';
}

/** The interest under which the endpoint is owed the event, if it is. */
export function owedUnder(endpoint: Endpoint, event: Event): Interest | undefined {
  const interest = interestAt(endpoint, event);
  return interest && !skipReasonUnder(interest, endpoint, event) ? interest : undefined;
}

/** Whether the event is older than the interests at hand, so that nothing here can be asked until all are fetched. */
export function lacksInterests(endpoint: Endpoint, event: Event): boolean {
  return endpoint.interestsTruncated && !interestAt(endpoint, event);
}

/** Whether the event reaches the endpoint through its ordered intake. A test event goes at once, and a shadow event never. */
export function isInOrder(interest: Interest, event: Event): boolean {
  return interest.ordered && event.testEndpointId === undefined && !event.shadow;
}
