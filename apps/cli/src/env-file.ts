// Settings from a `.env` file. The environment wins over it.
import { readFileSync } from 'node:fs';
import { parseEnv } from 'node:util';
import { toUtf8 } from '@billhook/raw-json';
import { DECLARATIONS } from '@billhook/settings';
import { misuse } from './client/failure';

const SETTINGS = new Set(Object.values(DECLARATIONS).map(({ name }) => name));
const ASSIGNMENT = /^(export\s+)?[\w.-]+\s*=/;

export interface EnvFile {
  readonly path: string;
  /** The settings that were taken from it. */
  readonly names: readonly string[];
}

/** A misspelt `BILLHOOK_` name is taken too, so that the servers warn of it. Other programs' variables are left alone. */
function isOurs(name: string): boolean {
  return SETTINGS.has(name) || /^(BILLHOOK|OTEL)_/.test(name);
}

export function settingsIn(file: Buffer): Record<string, string> {
  const text = toUtf8(file).toString().replace(/\r\n?/g, '\n');
  const lines = text.split('\n').map((line) => line.trim());
  const values = parseEnv(lines.join('\n'));
  // Node's parser skips what it cannot read, and lets a quote that is left open swallow the lines that follow.
  lines.forEach((line, index) => {
    const name = /^(?:export\s+|set\s+|\$env:)?(\w+)/i.exec(line)?.[1] ?? '';
    if (!isOurs(name)) return;
    const value = values[name];
    if (!ASSIGNMENT.test(line) || value === undefined) throw new Error(`line ${index + 1} must be ${name}=value`);
    if (value.includes('\n') || /=\s*(["'])(?!.*\1)/.exec(line)?.index === line.indexOf('='))
      throw new Error(`line ${index + 1} has a quote that is not closed`);
    // It also takes any # for the start of a comment, which would cut a password short.
    if (new RegExp(`=\\s*${RegExp.escape(value)}#`).test(line) && value !== '')
      throw new Error(`line ${index + 1} has a # in its value, so the value needs quotes`);
    if (value === '' && /^[^=]*=#\S/.test(line))
      throw new Error(`line ${index + 1} has a value that starts with #, so it needs quotes`);
  });
  return Object.fromEntries(
    Object.entries(values).flatMap(([name, value = '']) => (isOurs(name) ? [[name, value]] : [])),
  );
}

/** Adds the file's settings to `process.env`. A file that was named has to be there. */
export function loadEnvFile(): EnvFile | undefined {
  const named = process.env[DECLARATIONS.envFile.name]?.trim();
  const path = named || (DECLARATIONS.envFile.fallback ?? '');
  try {
    const unset = Object.entries(settingsIn(readFileSync(path))).filter(([name]) => !process.env[name]?.trim());
    Object.assign(process.env, Object.fromEntries(unset));
    return { path, names: unset.map(([name]) => name) };
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    // Python's virtual environments are often a folder of that name.
    if (!named && (code === 'ENOENT' || code === 'EISDIR')) return undefined;
    throw misuse(`Cannot read the settings in ${path}: ${message.replace(/\.$/, '')}.`);
  }
}
