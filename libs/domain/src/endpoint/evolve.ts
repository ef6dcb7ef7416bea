import { isDeepStrictEqual } from 'node:util';
import { Endpoint, Interest } from '@billhook/contracts';
import type { Cut, EndpointEvent, EndpointState } from './events';
import { beginPause, endPause, pausesSince } from './pauses';

/** Bounds an endpoint's record on the topic. `interestHistory` has the older ones. */
export const MAX_INTERESTS = 32;
const MAX_RECENT_OPERATIONS = 16;

export function evolveEndpoint(state: EndpointState | undefined, event: EndpointEvent): EndpointState | undefined {
  const next = event.type === 'EndpointRegistered' ? registered(event) : state && apply(state, event);
  if (!next) return undefined;
  const { endpoint } = next;
  const interests = [...endpoint.interests];
  if ('head' in event) addInterest(interests, endpoint, event);
  return {
    ...next,
    endpoint: {
      ...endpoint,
      interests: interests.slice(-MAX_INTERESTS),
      interestsTruncated: endpoint.interestsTruncated || interests.length > MAX_INTERESTS,
      version: endpoint.version + 1,
    },
  };
}

/** Every interest that the endpoint with this stream has had, oldest first. */
export function interestHistory(events: readonly EndpointEvent[]): Interest[] {
  const interests: Interest[] = [];
  let state: EndpointState | undefined;
  for (const event of events) {
    state = evolveEndpoint(state, event);
    if (state && 'head' in event) addInterest(interests, state.endpoint, event);
  }
  return interests;
}

function registered(event: EndpointEvent & { type: 'EndpointRegistered' }): EndpointState {
  const { identity, settings, keys, sealedHeaders, at } = event;
  return {
    endpoint: Endpoint.fromPartial({
      ...identity,
      ...settings,
      publicKey: keys.publicKey,
      previousSecretValidUntil: keys.previous?.validUntil,
      createdAt: identity.createdAt ?? at,
      updatedAt: at,
    }),
    sealedKeys: keys.sealed,
    ...(keys.previous && { sealedPreviousKeys: keys.previous.sealed }),
    sealedHeaders,
    failing: false,
    pauses: [],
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
    case 'EndpointCredentialsChanged':
      return { ...state, endpoint: changed({}), credentials: event.credentials };
    case 'CertificateWarningRequested':
      return { ...state, lastCertificateWarning: event.warning };
    case 'EndpointPaused':
      return {
        ...state,
        endpoint: changed({ status: 'paused', disabledReason: null }),
        pauses: beginPause(state.pauses, event.at),
      };
    case 'EndpointEnabled':
      return {
        ...state,
        endpoint: changed({ status: 'enabled', disabledReason: null }),
        pauses: endPause(state.pauses, event.at),
      };
    case 'EndpointDisabled':
      return {
        ...state,
        endpoint: changed({ status: 'disabled', disabledReason: event.reason, epoch: nextEpoch }),
        failing: false,
        pauses: [],
      };
    case 'EndpointDeleted':
      return {
        endpoint: changed({ status: 'deleted', epoch: nextEpoch }),
        failing: false,
        pauses: [],
        recentOperations: [],
      };
    case 'SecretRotated':
      return {
        ...state,
        endpoint: changed({ publicKey: event.keys.publicKey, previousSecretValidUntil: event.previousValidUntil }),
        sealedKeys: event.keys.sealed,
        // Without a grace the old secret is dropped, so that a dispatcher whose clock is behind cannot sign with it.
        sealedPreviousKeys: event.previousValidUntil > event.at ? state.sealedKeys : undefined,
        recentOperations: remembering(event.operationId),
      };
    case 'ReplayRequested':
      return { ...state, recentOperations: remembering(event.operationId) };
    case 'EndpointStartedFailing':
      return { ...state, failing: true, pauses: pausesSince(state.pauses, event.failingSince ?? 0) };
    case 'FailureMailRequested':
      return {
        ...state,
        endpoint: { ...state.endpoint, failureNotifiedAt: event.at },
        lastMailAt: event.at,
        pauses: pausesSince(state.pauses, event.failingSince ?? 0),
      };
    case 'EndpointRecovered':
      return { ...state, endpoint: { ...state.endpoint, failureNotifiedAt: undefined }, failing: false };
  }
}

/** Appends what `endpoint` wants from the cut on, unless that is what it wanted before. */
function addInterest(interests: Interest[], endpoint: Endpoint, { head, revision = 0 }: Cut): void {
  const { status, companyId, filter, epoch, ordered } = endpoint;
  const last = interests.at(-1);
  const events = status === 'disabled' || status === 'deleted' ? [] : endpoint.events;
  const afterSequence = Math.max(head, last?.afterSequence ?? 0);
  const next = Interest.fromPartial({ afterSequence, revision, events, companyId, filter, epoch, ordered });
  if (last && isDeepStrictEqual(Interest.fromPartial({ ...last, afterSequence, revision }), next)) return;
  // No event can fall between two equal cuts. One can between two revisions, even if their `head` is the same.
  if (last?.afterSequence === afterSequence && last.revision === revision) interests.pop();
  interests.push(next);
}
