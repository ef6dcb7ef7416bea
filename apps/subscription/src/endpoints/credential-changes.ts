import { isDeepStrictEqual } from 'node:util';
import type { Endpoint } from '@billhook/contracts';
import {
  CREDENTIAL_NAMES,
  credentialsAfter,
  type EndpointCredentials,
  originOf,
  type SealedCredentials,
} from '@billhook/domain';
import { checkedAssertionKey, type DataKey, sealCredentials } from '@billhook/secrets';

/** Undefined if the stored ones stay. Every change passes here, whichever dialect's route it came through. */
export function credentialsToStore(
  dataKey: DataKey,
  endpointId: string,
  current: EndpointCredentials & Pick<Endpoint, 'url'>,
  next: Endpoint,
  given: EndpointCredentials,
): SealedCredentials | undefined {
  const after = credentialsAfter(current, next, given);
  const credentials = { ...after, authentication: after.authentication && checkedAssertionKey(after.authentication) };
  // JSON, in which they are stored, has no undefined.
  const stored = (from: EndpointCredentials): unknown =>
    JSON.parse(JSON.stringify(CREDENTIAL_NAMES.map((name) => from[name])));
  // Sealed anew, they make the dispatchers drop their token, which the old host has seen.
  const hasMoved = credentials.authentication !== undefined && originOf(current.url) !== originOf(next.url);
  if (!hasMoved && isDeepStrictEqual(stored(current), stored(credentials))) return undefined;
  return sealCredentials(dataKey, endpointId, credentials);
}
