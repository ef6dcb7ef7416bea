import { createHash } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { readdir } from 'node:fs/promises';
import { join } from 'node:path';

/** Describes the first way in which a folder's jars differ from the pinned ones; undefined if they match. */
export async function findJarFault(dir: string, pinned: Readonly<Record<string, string>>): Promise<string | undefined> {
  const present = await jarsIn(dir);
  // The class path takes in the whole folder, so an extra jar could replace any class.
  const extra = present.find((name) => !Object.hasOwn(pinned, name));
  if (extra) return `${extra} does not belong`;
  for (const [name, sum] of Object.entries(pinned)) {
    if (!present.includes(name)) return `${name} is missing`;
    if ((await sha256(join(dir, name)).catch(() => undefined)) !== sum) return `${name} has the wrong checksum`;
  }
  return undefined;
}

async function jarsIn(dir: string): Promise<string[]> {
  const names = await readdir(dir).catch(() => []);
  return names.filter((name) => /\.jar$/i.test(name));
}

async function sha256(file: string): Promise<string> {
  const hash = createHash('sha256');
  for await (const chunk of createReadStream(file)) hash.update(chunk as Buffer);
  return hash.digest('hex');
}
