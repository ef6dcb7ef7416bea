import { execFileSync } from 'node:child_process';
import { readFileSync, rmSync } from 'node:fs';
import path from 'node:path';
import { scratchFolder, type Variables } from '@billhook/testing';

export const RECEIVERS_DOMAIN = 'bench.test';

/** A certificate for 127.0.0.1 and the receivers' host names, and the settings with which Billhook trusts it. */
export async function withCertificate<T>(
  work: (tls: { key: Buffer; cert: Buffer }, trusting: Variables) => Promise<T>,
): Promise<T> {
  const folder = scratchFolder();
  const [key = '', cert = ''] = ['key.pem', 'cert.pem'].map((name) => path.join(folder, name));
  const newKey = ['-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:P-256', '-nodes'];
  const subject = ['-subj', '/CN=bench', '-addext', `subjectAltName=IP:127.0.0.1,DNS:*.${RECEIVERS_DOMAIN}`];
  execFileSync('openssl', ['req', '-x509', ...newKey, '-keyout', key, '-out', cert, ...subject], { stdio: 'ignore' });
  try {
    return await work({ key: readFileSync(key), cert: readFileSync(cert) }, { NODE_EXTRA_CA_CERTS: cert });
  } finally {
    rmSync(folder, { recursive: true });
  }
}
