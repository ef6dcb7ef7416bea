import { createReadStream, createWriteStream } from 'node:fs';
import { stat, truncate } from 'node:fs/promises';
import { text } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';

export const MAX_LOG_BYTES = 5 * 1024 * 1024;

/** Returns a function that reads whatever has been added to the log since this call. */
export async function followLog(file: string): Promise<() => Promise<string>> {
  const start = await sizeOf(file);
  return () => text(createReadStream(file, { start })).catch(() => '');
}

/** Moves the end of a full log to `<file>.1`. It copies and truncates, because the server keeps the file open. */
export async function trimLog(file: string): Promise<void> {
  const size = await sizeOf(file);
  if (size <= MAX_LOG_BYTES) return;
  await pipeline(
    createReadStream(file, { start: size - MAX_LOG_BYTES }),
    createWriteStream(`${file}.1`, { mode: 0o600 }),
  ).finally(() => truncate(file));
}

async function sizeOf(file: string): Promise<number> {
  return (await stat(file).catch(() => undefined))?.size ?? 0;
}
