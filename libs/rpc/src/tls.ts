import { createPrivateKey, X509Certificate } from 'node:crypto';
import { DECLARATIONS, SettingError, type Settings } from '@billhook/settings';
import { type ChannelCredentials, credentials, ServerCredentials } from '@grpc/grpc-js';

const { serviceTlsCa: CA, serviceTlsCert: CERT, serviceTlsKey: KEY } = DECLARATIONS;

function filesOf({
  serviceTlsCa,
  serviceTlsCert,
  serviceTlsKey,
}: Settings): Record<'ca' | 'cert' | 'key', Buffer> | undefined {
  if (!serviceTlsCa || !serviceTlsCert || !serviceTlsKey) return undefined;
  checkFit(serviceTlsCa, serviceTlsCert, serviceTlsKey);
  return { ca: Buffer.from(serviceTlsCa), cert: Buffer.from(serviceTlsCert), key: Buffer.from(serviceTlsKey) };
}

export function clientCredentials(settings: Settings): ChannelCredentials {
  const files = filesOf(settings);
  return files ? credentials.createSsl(files.ca, files.key, files.cert) : credentials.createInsecure();
}

export function serverCredentials(settings: Settings, checkClients: boolean): ServerCredentials {
  const files = filesOf(settings);
  if (!files) return ServerCredentials.createInsecure();
  return ServerCredentials.createSsl(files.ca, [{ cert_chain: files.cert, private_key: files.key }], checkClients);
}

/** With files that do not belong together, a service would start, and then fail every handshake. */
function checkFit(ca: string, cert: string, key: string): void {
  const authorities = certificatesIn(ca, CA.name);
  const chain = certificatesIn(cert, CERT.name);
  const [own] = chain;
  if (!isKeyOf(own, key)) {
    throw new SettingError(`${KEY.name} must hold the unencrypted private key of the certificate in ${CERT.name}.`);
  }
  if (!chain.some((link) => authorities.some(({ publicKey }) => link.verify(publicKey)))) {
    throw new SettingError(
      `No authority in ${CA.name} has signed the certificate in ${CERT.name}. Correct one of them.`,
    );
  }
  if (own.validToDate.getTime() < Date.now()) {
    throw new SettingError(`The certificate in ${CERT.name} expired on ${own.validToDate.toISOString()}. Renew it.`);
  }
}

function certificatesIn(pem: string, setting: string): [X509Certificate, ...X509Certificate[]] {
  const [first = '', ...rest] = pem.match(/-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g) ?? [];
  try {
    return [new X509Certificate(first), ...rest.map((block) => new X509Certificate(block))];
  } catch {
    throw new SettingError(`${setting} must be a file of PEM certificates.`);
  }
}

function isKeyOf(certificate: X509Certificate, key: string): boolean {
  try {
    return certificate.checkPrivateKey(createPrivateKey(key));
  } catch {
    return false;
  }
}
