import { createPrivateKey, createPublicKey, generateKeyPairSync } from 'node:crypto';
import type { Endpoint } from '@billhook/contracts';
import {
  type EndpointCredentials,
  type EndpointState,
  Refusal,
  type SealedCredentials,
  type SigningKeys,
  summaryOfCredentials,
} from '@billhook/domain';
import type { DataKey } from './encryption';
import { newSigningSecret, type SecretShape } from './tokens';

type Headers = Pick<Endpoint, 'customHeaders' | 'authHeader'>;
type Keys = Pick<Endpoint, 'secret' | 'privateKey'>;

/** `given` is what an imported endpoint brings. Whatever it lacks is made anew. */
export function newSigningKeys(
  dataKey: DataKey,
  endpointId: string,
  shape: SecretShape,
  given: Keys & Pick<Endpoint, 'previousSecret' | 'previousPrivateKey' | 'previousSecretValidUntil'> = {},
): SigningKeys {
  const secret = given.secret ?? newSigningSecret(shape);
  const { privateKey, publicKey } = given.privateKey === undefined ? newKeyPair() : keyPairOf(given.privateKey);
  const seal = (keys: Keys): string => dataKey.seal(keys, endpointId);
  return {
    sealed: seal({ secret, privateKey }),
    publicKey,
    ...(given.previousSecret !== undefined && {
      previous: {
        sealed: seal({ secret: given.previousSecret, privateKey: given.previousPrivateKey }),
        validUntil: given.previousSecretValidUntil ?? 0,
      },
    }),
  };
}

interface KeyPair {
  readonly privateKey: string;
  readonly publicKey: string;
}

/** What PKCS #8 puts before the 32 bytes of an Ed25519 key. */
const PKCS8_HEAD = Buffer.from('302e020100300506032b657004220420', 'hex');

function encoded(pkcs8: Buffer, spki: Buffer): KeyPair {
  return { privateKey: pkcs8.toString('base64'), publicKey: `whpk_${spki.subarray(-32).toString('base64')}` };
}

function newKeyPair(): KeyPair {
  const pair = generateKeyPairSync('ed25519', {
    publicKeyEncoding: { type: 'spki', format: 'der' },
    privateKeyEncoding: { type: 'pkcs8', format: 'der' },
  });
  return encoded(pair.privateKey, pair.publicKey);
}

/** Reads an Ed25519 key in base64: as PKCS #8, or as the `whsk_…` of Standard Webhooks, which starts with its 32 bytes. */
export function keyPairOf(text: string, param = 'signing_key'): KeyPair {
  const bytes = Buffer.from(text.replace(/^whsk_/, ''), 'base64');
  const pkcs8 = [32, 64].includes(bytes.length) ? Buffer.concat([PKCS8_HEAD, bytes.subarray(0, 32)]) : bytes;
  if (pkcs8.length !== PKCS8_HEAD.length + 32 || !pkcs8.subarray(0, PKCS8_HEAD.length).equals(PKCS8_HEAD))
    throw Refusal.invalid(param, `${param} must be an Ed25519 private key in base64, as whsk_… or PKCS #8.`);
  const key = createPublicKey(createPrivateKey({ key: pkcs8, format: 'der', type: 'pkcs8' }));
  return encoded(pkcs8, key.export({ type: 'spki', format: 'der' }));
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
