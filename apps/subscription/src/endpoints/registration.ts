import type { Endpoint, FeedHead } from '@billhook/contracts';
import {
  type Cut,
  type EndpointCommand,
  type EndpointCredentials,
  type EndpointIdentity,
  type EndpointSettings,
  SETTING_NAMES,
} from '@billhook/domain';
import { type DataKey, newSigningKeys, sealHeaders, type SecretShape } from '@billhook/secrets';
import { credentialsToStore } from './credential-changes';

type Registration = Omit<Extract<EndpointCommand, { type: 'RegisterEndpoint' }>, keyof Cut | 'type' | 'actor' | 'at'>;

/** A new endpoint, with its secrets encrypted. Only an `imported` one keeps the id, time and secret that it was given. */
export function registrationOf(
  dataKey: DataKey,
  shape: SecretShape,
  identity: EndpointIdentity,
  given: Endpoint,
  credentials: EndpointCredentials,
  imported = false,
): Registration {
  const { id } = identity;
  const { importedId, importFingerprint, createdAt } = given;
  return {
    identity: imported ? { ...identity, importedId, importFingerprint, createdAt: createdAt || undefined } : identity,
    settings: pick(given, SETTING_NAMES) as EndpointSettings,
    status: given.status,
    keys: newSigningKeys(dataKey, id, shape, imported ? given : {}),
    sealedHeaders: sealHeaders(dataKey, id, given),
    credentials: credentialsToStore(dataKey, id, { url: given.url }, given, credentials),
  };
}

/** A catalog of release 0.1.0 cannot be told a revision, so a change that waited for one would not count. */
export function cutAt(head: FeedHead, revision: number): Cut {
  return { head: head.sequence, revision: head.revision === undefined ? undefined : revision };
}

export function pick(endpoint: Endpoint, names: readonly (keyof Endpoint)[]): Partial<Endpoint> {
  return Object.fromEntries(names.map((name) => [name, endpoint[name]]));
}
