// What `sslmode` and its companions ask for. They mean what they mean to psql, with one difference: release 0.1.0 checked
// the certificate and the host name under every mode but `disable`, and an upgrade must not open such a URL to an
// impostor. So where psql would take the server on trust, it has to prove itself in another way; see `ServerProof`.
import { existsSync, readFileSync } from 'node:fs';
import { isIPv4 } from 'node:net';
import path from 'node:path';
import tls from 'node:tls';

const MODES = ['disable', 'allow', 'prefer', 'require', 'verify-ca', 'verify-full'];

export const TLS_PARAMETERS = [
  ...['ssl', 'sslmode', 'sslrootcert', 'sslcert', 'sslkey', 'sslpassword', 'sslcrl'],
  'uselibpqcompat',
];

export interface TlsPolicy {
  readonly encryption: 'never' | 'if offered' | 'always';
  /** What the certificate has to pass. */
  readonly checks: 'nothing' | 'authority' | 'authority and name';
  /** Whether a server whose certificate does not pass both checks has to prove that it knows the password. */
  readonly needsProof: boolean;
  /** Whether release 0.1.0 checked the certificate. If so, a bad one is never a reason to go on without TLS. */
  readonly wasVerified: boolean;
  /** Reads the files anew, so that a renewed certificate needs no restart. */
  files(): tls.SecureContextOptions;
}

export function tlsPolicy(parameters: URLSearchParams, host: string, environment = process.env): TlsPolicy {
  const inUrl = (name: string): string | undefined => parameters.getAll(name).at(-1) || undefined;
  const given = (name: string): string | undefined =>
    inUrl(name) ?? (environment[`PG${name.toUpperCase()}`] || undefined);
  const usual = (name: string): string | undefined =>
    [path.join(environment.HOME ?? '/', '.postgresql', name)].find((file) => existsSync(file));
  const root = given('sslrootcert');
  const usualRoot = root ? undefined : usual('root.crt');

  const namedMode = inUrl('sslmode') ?? impliedMode(inUrl) ?? (environment.PGSSLMODE || undefined);
  const mode = namedMode ?? (root === 'system' ? 'verify-full' : 'prefer');
  if (![...MODES, 'no-verify'].includes(mode)) throw new Error(`sslmode must be one of ${MODES.join(', ')}`);
  if (root === 'system' && mode !== 'verify-full') throw new Error('sslrootcert=system needs sslmode=verify-full');

  const files = (): tls.SecureContextOptions => {
    const read = (file: string | undefined): string | undefined => file && readFileSync(file, 'utf8');
    const cert = read(given('sslcert') ?? usual('postgresql.crt'));
    const extra = root === 'system' ? tls.getCACertificates('system') : usualRoot && [readFileSync(usualRoot, 'utf8')];
    return {
      ca: extra ? [...extra, ...tls.getCACertificates()] : read(root),
      crl: read(given('sslcrl')),
      cert,
      key: cert && read(given('sslkey') ?? usual('postgresql.key')),
      passphrase: inUrl('sslpassword'),
    };
  };
  const wasVerified = inUrl('sslmode') !== undefined || (namedMode !== undefined && namedMode !== 'allow');
  const policy = (encryption: TlsPolicy['encryption'], checks: TlsPolicy['checks'], needsProof = false): TlsPolicy => ({
    encryption,
    checks,
    needsProof,
    wasVerified,
    files,
  });

  if (mode === 'disable' || host.startsWith('/')) return policy('never', 'nothing');
  if (mode === 'no-verify') return policy('always', 'nothing');
  const checks = root || usualRoot ? 'authority' : 'nothing';
  // Anybody can get a certificate from a public authority, so there the name always counts.
  if (mode === 'verify-full' || (mode === 'verify-ca' && !root)) return policy('always', 'authority and name');
  const asPsql = inUrl('uselibpqcompat') === 'true';
  if (mode === 'require' || mode === 'verify-ca') return policy('always', checks, !asPsql);
  // `allow` and `prefer`. Whoever sits between us and the server can say that it has no TLS, unless there is no between.
  const mayBePlain = asPsql || !wasVerified || isLoopback(host);
  return mayBePlain ? policy('if offered', checks) : policy('always', checks, true);
}

/** What the driver has always made of a URL that speaks of TLS but has no `sslmode`. */
function impliedMode(inUrl: (name: string) => string | undefined): string | undefined {
  if (['sslrootcert', 'sslcert', 'sslkey'].some(inUrl)) return 'verify-full';
  const ssl = inUrl('ssl');
  if (ssl === undefined) return inUrl('sslnegotiation') === 'direct' ? 'verify-full' : undefined;
  if (ssl === 'no-verify') return ssl;
  return ['0', 'false'].includes(ssl) ? 'disable' : 'verify-full';
}

function isLoopback(host: string): boolean {
  return host === 'localhost' || host === '::1' || (isIPv4(host) && host.startsWith('127.'));
}
