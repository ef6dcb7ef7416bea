import { isDeepStrictEqual } from 'node:util';
import { Endpoint, Interest } from '@billhook/contracts';
import type { EndpointEvent, EndpointState } from './events';

/** An event would have to wait in Kafka through this many changes to be matched against a later interest. */
const MAX_INTERESTS = 32;
const MAX_RECENT_OPERATIONS = 16;

export function evolveEndpoint(state: EndpointState | undefined, event: EndpointEvent): EndpointState | undefined {
  const next = event.type === 'EndpointRegistered' ? registered(event) : state && apply(state, event);
  if (!next) return undefined;
  const interests = 'head' in event ? interestsAfter(next.endpoint, event.head) : next.endpoint.interests;
  return { ...next, endpoint: { ...next.endpoint, interests, version: next.endpoint.version + 1 } };
}

function registered(event: EndpointEvent & { type: 'EndpointRegistered' }): EndpointState {
  const { identity, settings, keys, sealedHeaders, at } = event;
  return {
    endpoint: Endpoint.fromPartial({
      ...identity,
      ...settings,
      publicKey: keys.publicKey,
      createdAt: at,
      updatedAt: at,
    }),
    sealedKeys: keys.sealed,
    sealedHeaders,
    failing: false,
    recentOperations: [],
  };
}

function apply(state: EndpointState, event: Exclude<EndpointEvent, { type: 'EndpointRegistered' }>): EndpointState {
  const changed = (changes: object): Endpoint =>
    Endpoint.fromPartial({ ...state.endpoint, ...changes, updatedAt: event.at });
  const remembering = (id: string): string[] => [...state.recentOperations, id].slice(-MAX_RECENT_OPERATIONS);
  const nextEpoch = state.endpoint.epoch + 1;

  switch (event.type) {
    case 'EndpointChanged':
      return { ...state, endpoint: changed(event.changes) };
    case 'EndpointHeadersChanged':
      return { ...state, endpoint: changed({}), sealedHeaders: event.sealedHeaders };
    case 'EndpointPaused':
      return { ...state, endpoint: changed({ status: 'paused', disabledReason: null }) };
    case 'EndpointEnabled':
      return { ...state, endpoint: changed({ status: 'enabled', disabledReason: null }) };
    case 'EndpointDisabled':
      return {
        ...state,
        endpoint: changed({ status: 'disabled', disabledReason: event.reason, epoch: nextEpoch }),
        failing: false,
      };
    case 'EndpointDeleted':
      return { endpoint: changed({ status: 'deleted', epoch: nextEpoch }), failing: false, recentOperations: [] };
    case 'SecretRotated':
      return {
        ...state,
        endpoint: changed({ publicKey: event.keys.publicKey, previousSecretValidUntil: event.previousValidUntil }),
        sealedKeys: event.keys.sealed,
        sealedPreviousKeys: state.sealedKeys,
        recentOperations: remembering(event.operationId),
      };
    case 'ReplayRequested':
      return { ...state, recentOperations: remembering(event.operationId) };
    case 'EndpointStartedFailing':
      return { ...state, failing: true };
    case 'FailureMailRequested':
      return { ...state, endpoint: { ...state.endpoint, failureNotifiedAt: event.at }, lastMailAt: event.at };
    case 'EndpointRecovered':
      return { ...state, endpoint: { ...state.endpoint, failureNotifiedAt: undefined }, failing: false };
  }
}

function interestsAfter(endpoint: Endpoint, head: number): Interest[] {
  const { interests, status, companyId, filter, epoch, ordered } = endpoint;
  const last = interests.at(-1);
  const events = status === 'disabled' || status === 'deleted' ? [] : endpoint.events;
  const afterSequence = Math.max(head, last?.afterSequence ?? 0);
  const next = Interest.fromPartial({ afterSequence, events, companyId, filter, epoch, ordered });
  if (last && isDeepStrictEqual(Interest.fromPartial({ ...last, afterSequence }), next)) return interests;

  // An interest that covered no event is dropped.
  const all = [...interests.filter((interest) => interest.afterSequence < afterSequence), next];
  const [oldest, second, ...rest] = all;
  if (all.length <= MAX_INTERESTS || !oldest || !second) return all;
  return [{ ...second, afterSequence: oldest.afterSequence }, ...rest];
}
