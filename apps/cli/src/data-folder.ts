// What `billhook start` keeps in the data folder besides the servers' data: its keys, and how to reach it.
import { existsSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { randomHex } from '@billhook/secrets';
import { DECLARATIONS, type Environment, type Settings } from '@billhook/settings';

export interface LocalInstance {
  readonly pid: number;
  readonly url: string;
  /** The settings that another process needs in order to join it. */
  readonly environment: Environment;
}

const INSTANCE_FILE = 'instance.json';
const OWN_PORTS = [
  'BILLHOOK_HOST',
  'BILLHOOK_PORT',
  'BILLHOOK_PUBLISH_GRPC_PORT',
  'BILLHOOK_GRPC_PORT',
  'BILLHOOK_HEALTH_PORT',
];

export function adminKeyFile(dataDir: string): string {
  return path.join(dataDir, 'admin-key');
}

/** The keys that the operator has not set. Each is made once and then kept. */
export function generatedKeys(dataDir: string, { adminKeys, encryptionKeys }: Settings): Environment {
  const kept = (file: string, prefix: string): string => {
    if (!existsSync(file)) writePrivately(file, `${prefix}${randomHex(64)}\n`);
    return readFileSync(file, 'utf8').trim();
  };
  return {
    ...(!adminKeys && { BILLHOOK_ADMIN_KEY: kept(adminKeyFile(dataDir), 'bh_admin_') }),
    ...(!encryptionKeys && { BILLHOOK_ENCRYPTION_KEYS: kept(path.join(dataDir, 'encryption-keys'), '') }),
  };
}

/** Writes the file by which other commands find this instance. Returns the function that removes it. */
export function announceInstance(dataDir: string, url: string, environment: Environment): () => void {
  const names = Object.values(DECLARATIONS)
    .map(({ name }) => name)
    .filter((name) => !OWN_PORTS.includes(name));
  const instance: LocalInstance = {
    pid: process.pid,
    url,
    environment: Object.fromEntries(names.map((name) => [name, environment[name]])),
  };
  const file = path.join(dataDir, INSTANCE_FILE);
  writePrivately(file, JSON.stringify(instance, null, 2));
  return () => rmSync(file, { force: true });
}

/** The `billhook start` that is running on this data folder, if one is. */
export function localInstance(dataDir: string): LocalInstance | undefined {
  try {
    const instance = JSON.parse(readFileSync(path.join(dataDir, INSTANCE_FILE), 'utf8')) as LocalInstance;
    process.kill(instance.pid, 0);
    return instance;
  } catch {
    return undefined;
  }
}

/** Writes atomically and flushes to disk, so that a crash cannot lose a key that data has been encrypted with. */
function writePrivately(file: string, contents: string): void {
  writeFileSync(`${file}.new`, contents, { mode: 0o600, flush: true });
  renameSync(`${file}.new`, file);
}
