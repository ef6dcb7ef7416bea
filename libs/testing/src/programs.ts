import { existsSync } from 'node:fs';
import path from 'node:path';

/** Undefined if it is not installed. Debian puts servers where only root's `PATH` looks. */
export function findProgram(name: string): string | undefined {
  const folders = [...(process.env.PATH ?? '').split(path.delimiter), '/usr/sbin'];
  return folders.map((folder) => path.join(folder, name)).find((file) => existsSync(file));
}
