// Refuses keys and certificates that could never work, so that the account hears of it now and not from a failed delivery.
import type { KeyObject } from 'node:crypto';
import { createSecureContext } from 'node:tls';
import type { Authentication, ClientCertificate, ServerCa } from '@billhook/contracts';
import { ASSERTION_ALGORITHMS, type EndpointCredentials, Refusal } from '@billhook/domain';
import { chainFor, factsOf, pemOf, readCertificates, readPrivateKey } from './pem';

const SHORTEST_RSA_BITS = 2048;
const BY_CURVE: Readonly<Record<string, string>> = { prime256v1: 'ES256', secp384r1: 'ES384', secp521r1: 'ES512' };

/** With the facts of the certificates filled in. `authentication` is checked apart, once it has its stored secrets. */
export function checkedCredentials(given: EndpointCredentials, now: number): EndpointCredentials {
  const { clientCertificate, serverCa, authentication } = given;
  const certificate = authentication?.certificate;
  const chain =
    certificate === undefined ? undefined : readCertificates(certificate, 'authentication.certificate', now);
  return {
    ...given,
    ...(chain && authentication && { authentication: { ...authentication, certificate: pemOf(chain) } }),
    ...(clientCertificate && { clientCertificate: checkedClientCertificate(clientCertificate, now) }),
    ...(serverCa && { serverCa: checkedServerCa(serverCa, now) }),
  };
}

/** For `private_key_jwt`: with the algorithm that its key signs with, and the key's own certificate. */
export function checkedAssertionKey(authentication: Authentication): Authentication {
  const { privateKey, certificate } = authentication;
  if (privateKey === undefined) return authentication;
  const param = 'authentication.private_key';
  const key = readPrivateKey(privateKey, param);
  const algorithms = algorithmsOf(key);
  const { algorithm = algorithms[0] } = authentication;
  if (algorithms.length === 0)
    throw Refusal.invalid(
      param,
      `${param} must be an RSA key of at least ${SHORTEST_RSA_BITS} bits, or a P-256, P-384, P-521 or Ed25519 key.`,
    );
  if (!algorithms.includes(algorithm ?? ''))
    throw Refusal.invalid(
      'authentication.algorithm',
      `authentication.algorithm must be ${algorithms.join(' or ')} for this key.`,
    );
  const checked = { ...authentication, algorithm, privateKey: pkcs8Of(key) };
  if (certificate === undefined) return checked;
  // Its dates were checked when it was given. One that has expired since must not stand in the way of other changes.
  const [own] = chainFor(key, readCertificates(certificate, 'authentication.certificate'), param);
  return { ...checked, certificate: pemOf([own]), certificateFacts: factsOf([own]) };
}

function algorithmsOf({ asymmetricKeyType: type, asymmetricKeyDetails: details = {} }: KeyObject): string[] {
  if (type === 'ed25519') return ['EdDSA'];
  if (type === 'rsa' && (details.modulusLength ?? 0) >= SHORTEST_RSA_BITS)
    return ASSERTION_ALGORITHMS.filter((name) => /^[RP]S/.test(name));
  const algorithm = BY_CURVE[details.namedCurve ?? ''];
  return algorithm ? [algorithm] : [];
}

function checkedClientCertificate(given: ClientCertificate, now: number): ClientCertificate {
  if (given.certificate === undefined && given.privateKey === undefined) return given;
  const [certificateParam, keyParam] = ['client_certificate.certificate', 'client_certificate.private_key'];
  const required = (param: string): never => {
    throw Refusal.invalid(param, `${param} is required.`);
  };
  const certificates = readCertificates(given.certificate ?? required(certificateParam), certificateParam, now);
  const key = readPrivateKey(given.privateKey ?? required(keyParam), keyParam);
  const chain = chainFor(key, certificates, keyParam);
  const [certificate, privateKey] = [pemOf(chain), pkcs8Of(key)];
  try {
    createSecureContext({ cert: certificate, key: privateKey });
  } catch (error) {
    const { reason = 'its kind of key is not supported' } = error as { reason?: string };
    throw Refusal.invalid(certificateParam, `${certificateParam} cannot be used for TLS: ${reason}.`);
  }
  return { certificate, privateKey, facts: factsOf(chain), origins: [] };
}

function checkedServerCa(given: ServerCa, now: number): ServerCa {
  if (given.pem === undefined) return given;
  const authorities = readCertificates(given.pem, 'server_ca', now);
  return { pem: pemOf(authorities), authorities: authorities.map((authority) => factsOf([authority])) };
}

function pkcs8Of(key: KeyObject): string {
  return key.export({ type: 'pkcs8', format: 'pem' }).toString();
}
