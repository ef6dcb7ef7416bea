import { execFileSync } from 'node:child_process';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import path from 'node:path';

export interface Certificate {
  readonly certFile: string;
  readonly keyFile: string;
  readonly cert: string;
  readonly key: string;
}

const NEW_KEY = ['-newkey', 'rsa:2048', '-nodes'];
const EC_KEY = ['-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:P-256'];
/** Only `openssl ca` takes dates in every version, and it needs this. */
const CA_CONFIG = `[ca]
default_ca = own
[own]
database = index
serial = serial
new_certs_dir = .
default_md = sha256
policy = names
x509_extensions = extensions
[names]
commonName = supplied
[extensions]
subjectAltName = IP:127.0.0.1
`;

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

  /** For `127.0.0.1`, and valid between two times that are given in days from now. */
  issueDated(name: string, fromDays: number, toDays: number, newKey = EC_KEY): Certificate {
    const [certFile, keyFile] = [path.join(this.folder, `${name}.crt`), path.join(this.folder, `${name}.key`)];
    const date = (days: number): string =>
      new Date(Date.now() + days * 86_400_000).toISOString().replace(/^..|[-:T]|\.\d+/g, '');
    writeFileSync(path.join(this.folder, 'index'), '');
    writeFileSync(path.join(this.folder, 'ca.cnf'), CA_CONFIG);
    this.openssl('req', '-new', ...newKey, '-nodes', '-subj', `/CN=${name}`, '-keyout', keyFile, '-out', 'request');
    this.openssl(
      ...['ca', '-batch', '-notext', '-rand_serial', '-config', 'ca.cnf', '-cert', 'ca.crt', '-keyfile', 'ca.key'],
      ...['-startdate', date(fromDays), '-enddate', date(toDays), '-in', 'request', '-out', certFile],
    );
    return { certFile, keyFile, cert: readFileSync(certFile, 'utf8'), key: readFileSync(keyFile, 'utf8') };
  }

  get cert(): string {
    return readFileSync(this.file, 'utf8');
  }

  private openssl(...args: string[]): void {
    execFileSync('openssl', args, { cwd: this.folder, stdio: 'pipe' });
  }
}
