import { execFileSync } from 'node:child_process';
import { mkdirSync, readFileSync } from 'node:fs';
import path from 'node:path';

export interface Certificate {
  readonly certFile: string;
  readonly keyFile: string;
  readonly cert: string;
  readonly key: string;
}

const NEW_KEY = ['-newkey', 'rsa:2048', '-nodes'];

/** A certificate authority in a folder of its own, made with openssl. */
export class Authority {
  readonly file: string;

  constructor(private readonly folder: string) {
    mkdirSync(folder, { recursive: true });
    this.file = path.join(folder, 'ca.crt');
    const subject = `/CN=${path.basename(folder)}`;
    this.openssl('req', '-x509', ...NEW_KEY, '-subj', subject, '-days', '2', '-keyout', 'ca.key', '-out', 'ca.crt');
  }

  /** For a server or a client at `localhost`. */
  issue(name: string): Certificate {
    const certFile = path.join(this.folder, `${name}.crt`);
    const keyFile = path.join(this.folder, `${name}.key`);
    this.openssl(
      ...['req', '-x509', ...NEW_KEY, '-subj', `/CN=${name}`, '-days', '2', '-CA', 'ca.crt', '-CAkey', 'ca.key'],
      ...['-addext', 'subjectAltName=DNS:localhost', '-addext', 'basicConstraints=CA:FALSE'],
      ...['-keyout', keyFile, '-out', certFile],
    );
    return { certFile, keyFile, cert: readFileSync(certFile, 'utf8'), key: readFileSync(keyFile, 'utf8') };
  }

  private openssl(...args: string[]): void {
    execFileSync('openssl', args, { cwd: this.folder, stdio: 'pipe' });
  }
}
