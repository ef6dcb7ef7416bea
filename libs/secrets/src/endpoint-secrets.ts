import { generateKeyPairSync } from 'node:crypto';
import type { Endpoint } from '@billhook/contracts';
import {
  type EndpointCredentials,
  type EndpointState,
  type SealedCredentials,
  type SigningKeys,
  summaryOfCredentials,
} from '@billhook/domain';
import type { DataKey } from './encryption';
import { newSigningSecret, type SecretShape } from './tokens';

type Headers = Pick<Endpoint, 'customHeaders' | 'authHeader'>;
type Keys = Pick<Endpoint, 'secret' | 'privateKey'>;

export function newSigningKeys(dataKey: DataKey, endpointId: string, shape: SecretShape): SigningKeys {
  const secret = newSigningSecret(shape);
  const pair = generateKeyPairSync('ed25519', {
    publicKeyEncoding: { type: 'spki', format: 'der' },
    privateKeyEncoding: { type: 'pkcs8', format: 'der' },
  });
  return {
    sealed: dataKey.seal({ secret, privateKey: pair.privateKey.toString('base64') } satisfies Keys, endpointId),
    publicKey: `whpk_${pair.publicKey.subarray(-32).toString('base64')}`,
  };
}

export function sealHeaders(dataKey: DataKey, endpointId: string, { customHeaders, authHeader }: Headers): string {
  return dataKey.seal({ customHeaders, authHeader }, endpointId);
}

export function sealCredentials(
  dataKey: DataKey,
  endpointId: string,
  credentials: EndpointCredentials,
): SealedCredentials {
  const { authentication, clientCertificate, serverCa } = credentials;
  const isEmpty = !authentication && !clientCertificate && !serverCa;
  return {
    sealed: isEmpty ? '' : dataKey.seal({ authentication, clientCertificate, serverCa }, endpointId),
    ...summaryOfCredentials(credentials),
  };
}

/** Where the credentials are among the sealed parts. */
export const CREDENTIALS_PART = 3;

/** What `EndpointRecord.sealed` holds, in this order. A part that is absent is empty. */
export function sealedParts(state: EndpointState): string[] {
  const parts = [state.sealedHeaders ?? '', state.sealedKeys ?? '', state.sealedPreviousKeys ?? ''];
  return state.credentials?.sealed ? [...parts, state.credentials.sealed] : parts;
}

/** The endpoint with the secret fields of the given parts filled in. */
export function openEndpoint(
  dataKey: DataKey,
  endpoint: Endpoint,
  [headers, keys, previous, credentials]: readonly string[],
): Endpoint {
  const open = <T>(sealed: string | undefined): Partial<T> => (sealed ? dataKey.open<T>(sealed, endpoint.id) : {});
  const { secret: previousSecret, privateKey: previousPrivateKey } = open<Keys>(previous);
  return {
    ...endpoint,
    ...open<Headers>(headers),
    ...open<Keys>(keys),
    ...open<EndpointCredentials>(credentials),
    previousSecret,
    previousPrivateKey,
  };
}
