// Reads the PEM texts that accounts give. No refusal quotes any of the text, which may be a key.
import { createPrivateKey, type KeyObject, X509Certificate } from 'node:crypto';
import type { CertificateFacts } from '@billhook/contracts';
import { Refusal } from '@billhook/domain';

/** A certificate that was made a moment ago, on a clock that is ahead of ours, is fine. */
const CLOCK_MARGIN_MS = 5 * 60_000;
const BEGIN = '-----BEGIN CERTIFICATE-----';

export type Certificates = [X509Certificate, ...X509Certificate[]];

/** Text between the certificates, such as the attributes that `openssl pkcs12` prints, is left out. With `now`, their dates are checked. */
export function readCertificates(pem: string, param: string, now?: number): Certificates {
  const blocks = unindented(pem).split(BEGIN).slice(1);
  if (blocks.length === 0) throw Refusal.invalid(param, `${param} must be in PEM form, which starts with ${BEGIN}.`);
  return blocks.map((block, index) => {
    const which = blocks.length > 1 ? `Certificate ${index + 1} in ${param}` : param;
    let certificate: X509Certificate;
    try {
      certificate = new X509Certificate(BEGIN + block);
    } catch {
      throw Refusal.invalid(
        param,
        `${which} is not a valid PEM certificate. It may be cut off, or have lost its line breaks.`,
      );
    }
    if (now === undefined) return certificate;
    const { validFromDate: from, validToDate: to } = certificate;
    if (!(to.getTime() > now)) throw Refusal.invalid(param, `${which} expired on ${certificate.validTo}.`);
    if (from.getTime() > now + CLOCK_MARGIN_MS)
      throw Refusal.invalid(param, `${which} is not valid before ${certificate.validFrom}.`);
    return certificate;
  }) as Certificates;
}

export function readPrivateKey(pem: string, param: string): KeyObject {
  if (/BEGIN ENCRYPTED|Proc-Type: *4, *ENCRYPTED/.test(pem))
    throw Refusal.invalid(param, `${param} is encrypted with a passphrase. Remove that with "openssl pkey".`);
  try {
    return createPrivateKey({ key: unindented(pem), passphrase: '' });
  } catch {
    throw Refusal.invalid(
      param,
      `${param} is not a valid PEM private key, which starts with a line such as -----BEGIN PRIVATE KEY-----.`,
    );
  }
}

/** The chain with the key's own certificate first, as TLS wants it. */
export function chainFor(key: KeyObject, certificates: Certificates, keyParam: string): Certificates {
  const own = certificates.find((certificate) => certificate.checkPrivateKey(key));
  if (!own)
    throw Refusal.invalid(keyParam, `${keyParam} does not match the certificate: it is the key of another one.`);
  return [own, ...certificates.filter((certificate) => certificate !== own)];
}

export function pemOf(certificates: Certificates): string {
  return certificates.map((certificate) => certificate.toString()).join('');
}

export function factsOf(chain: Certificates): CertificateFacts {
  const [{ subject, issuer, fingerprint256 }] = chain;
  // Node gives undefined for an empty name, whatever its types say.
  const oneLine = (name: string | undefined): string =>
    (name ?? '')
      .replace(/\p{Cc}+/gu, ', ')
      .slice(0, 300)
      .toWellFormed();
  return {
    subject: oneLine(subject),
    issuer: oneLine(issuer),
    fingerprint: fingerprint256,
    expiresAt: Math.min(...chain.map(({ validToDate }) => validToDate.getTime())),
  };
}

/** Text that was copied from a YAML file or a web page. `trim` also takes a byte order mark. */
function unindented(pem: string): string {
  return pem
    .split('\n')
    .map((line) => line.trim())
    .join('\n');
}
