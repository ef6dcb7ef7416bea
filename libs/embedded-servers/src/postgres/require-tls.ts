import { mkdir, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { PostgresRunner } from './postgres-runner';

export interface ServerCertificate {
  readonly cert: string;
  readonly key: string;
}

export async function requireTls(
  cluster: string,
  { cert, key }: ServerCertificate,
  runner: PostgresRunner,
): Promise<void> {
  const folder = join(cluster, 'tls');
  await rm(folder, { recursive: true, force: true });
  await mkdir(folder, { mode: 0o700 });
  await writeFile(join(folder, 'server.pem'), key + cert, { mode: 0o600 });
  await runner.own(folder);
  await writeFile(join(cluster, 'pg_hba.conf'), 'hostssl all all 127.0.0.1/32 scram-sha-256\n');
  await writeFile(
    join(cluster, 'postgresql.auto.conf'),
    "ssl = on\nssl_cert_file = 'tls/server.pem'\nssl_key_file = 'tls/server.pem'\n",
  );
}
