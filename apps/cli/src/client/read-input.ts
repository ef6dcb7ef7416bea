import { readFile } from 'node:fs/promises';
import { buffer } from 'node:stream/consumers';
import { misuse } from './failure';

const PROBLEMS: Readonly<Record<string, string>> = {
  ENOENT: 'there is no such file',
  EISDIR: 'it is a folder',
  EACCES: 'permission is denied',
};

/** `-` is standard input. */
export async function readInput(file: string): Promise<Buffer> {
  if (file === '-') return buffer(process.stdin);
  try {
    return await readFile(file);
  } catch (error) {
    const { code = '', message } = error as NodeJS.ErrnoException;
    throw misuse(`Cannot read ${file}: ${PROBLEMS[code] ?? message}.`);
  }
}
