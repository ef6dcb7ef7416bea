// Node's own messages advise whoever runs Node. These advise whoever runs the receiver.
import { messageOf } from '@billhook/telemetry';
import { Failure } from './failure';

const INCOMPLETE_CHAIN =
  'The certificate does not lead to a trusted authority. Most often the server sends it without its intermediate ' +
  'certificates: give the server the full chain. Otherwise its authority is a private one, which belongs in server_ca.';

const BY_CODE: Readonly<Record<string, string>> = {
  UNABLE_TO_VERIFY_LEAF_SIGNATURE: INCOMPLETE_CHAIN,
  UNABLE_TO_GET_ISSUER_CERT: INCOMPLETE_CHAIN,
  UNABLE_TO_GET_ISSUER_CERT_LOCALLY: INCOMPLETE_CHAIN,
  DEPTH_ZERO_SELF_SIGNED_CERT:
    'The certificate is self-signed. Use one from a trusted authority, or give it as server_ca.',
  SELF_SIGNED_CERT_IN_CHAIN:
    'The certificate comes from an authority that is not trusted here. Give that as server_ca.',
  CERT_HAS_EXPIRED: 'The certificate, or one in its chain, has expired. Renew it.',
  CERT_NOT_YET_VALID: 'The certificate is not valid yet.',
  INVALID_PURPOSE: 'The certificate is not meant for a server.',
  ERR_SSL_WRONG_VERSION_NUMBER: 'The port does not speak TLS. It may be one for plain http.',
  ERR_SSL_PACKET_LENGTH_TOO_LONG: 'The port does not speak TLS. It may be one for plain http.',
  ERR_SSL_UNSUPPORTED_PROTOCOL: 'The server offers only TLS versions before 1.2.',
  ERR_SSL_TLSV1_ALERT_PROTOCOL_VERSION: 'The server offers only TLS versions before 1.2.',
  ERR_SSL_TLSV13_ALERT_CERTIFICATE_REQUIRED: 'The server asks for a client certificate.',
  ERR_SSL_TLSV1_ALERT_UNKNOWN_CA: 'The server does not trust the authority of the client certificate.',
  ERR_SSL_ALERT_CERTIFICATE_EXPIRED: 'The server says that the client certificate has expired.',
  ERR_SSL_ALERT_BAD_CERTIFICATE: 'The server does not accept the client certificate.',
};

export function tlsFailure(error: Error & { code?: string; reason?: string }): Failure {
  // OpenSSL's versions name the alerts that TLS has from SSL 3 differently.
  const code = error.code?.replace(/_(SSLV3|SSL\/TLS)_ALERT/, '_ALERT') ?? '';
  const reason = BY_CODE[code] ?? (error.reason ?? messageOf(error)).replace(/; if the root CA.*/s, '');
  return new Failure('tls', `The TLS handshake failed: ${reason}`);
}

/** With TLS 1.3 a server refuses a client's certificate only after the client has finished its handshake. */
export function isTlsAlert(error: Error & { code?: string }): boolean {
  return /^ERR_SSL_.*ALERT/.test(error.code ?? '');
}
