// Each reader turns a setting's text into its value, or throws what the text should have been.
import { X509Certificate } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { isIP } from 'node:net';
import { DEFAULT_POOL, type Pools } from '@billhook/domain';

/** Its message is one line that says what to do. */
export class SettingError extends Error {}

export type Reader<T> = (text: string) => T;

export function expected(what: string): never {
  throw new SettingError(what);
}

export const text: Reader<string> = (value) => value;

export const matching =
  (pattern: RegExp, what: string): Reader<string> =>
  (value) =>
    pattern.test(value) ? value : expected(what);

export const integer =
  (min: number, max: number): Reader<number> =>
  (value) =>
    /^\d+$/.test(value) && +value >= min && +value <= max ? +value : expected(`a whole number from ${min} to ${max}`);

export const port = integer(0, 65535);

export const positiveNumber: Reader<number> = (value) =>
  /^\d*\.?\d+$/.test(value) && +value > 0 ? +value : expected('a number above 0, with a point for decimals');

export const flag: Reader<boolean> = (value) =>
  /^(true|1|yes|on)$/i.test(value) || (/^(false|0|no|off)$/i.test(value) ? false : expected('true or false'));

export const oneOf =
  <const T extends string>(...options: T[]): Reader<T> =>
  (value) =>
    options.find((option) => option === value.toLowerCase()) ?? expected(`one of ${options.join(', ')}`);

export const listOf =
  <T>(read: Reader<T>): Reader<T[]> =>
  (value) =>
    value
      .split(',')
      .map((item) => item.trim())
      .filter(Boolean)
      .map(read);

export const url =
  (...schemes: string[]): Reader<string> =>
  (value) =>
    schemes.includes(URL.parse(value)?.protocol.slice(0, -1) ?? '')
      ? value
      : expected(`a URL that starts with ${schemes.map((scheme) => `${scheme}://`).join(' or ')}`);

export const hostAndPort: Reader<string> = (value) => {
  const [, digits] = /^(?:\[[\da-f:]+\]|[\w.-]+):(\d+)$/i.exec(value) ?? [];
  return digits && +digits >= 1 && +digits <= 65535 ? value : expected('host:port');
};

export const ipAddress: Reader<string> = (value) => (isIP(value) ? value : expected('IP addresses'));

export const ipAndPort: Reader<string> = (value) =>
  isIP(hostAndPort(value).replace(/:\d+$|[[\]]/g, '')) ? value : expected('ip:port');

export const network: Reader<string> = (value) => {
  const [, address = '', bits] = /^([^/%]+)(?:\/(\d{1,3}))?$/.exec(value) ?? [];
  const width = isIP(address) === 4 ? 32 : 128;
  return isIP(address) && +(bits ?? 0) <= width
    ? `${address}/${bits ?? width}`
    : expected('networks such as 10.1.0.0/16');
};

export const key =
  (minLength: number): Reader<string> =>
  (value) =>
    /^[!-~]+$/.test(value) && value.length >= minLength
      ? value
      : expected(`at least ${minLength} ASCII characters with no spaces, such as the output of "openssl rand -hex 32"`);

export const fileContents: Reader<string> = (value) => {
  try {
    return readFileSync(value, 'utf8');
  } catch {
    return expected('the path of a readable file');
  }
};

/** TLS would silently stop reading at a certificate that is damaged. */
export const certificatesFile: Reader<string> = (value) => {
  const pem = fileContents(value);
  const blocks = pem.split(/(?=-----BEGIN CERTIFICATE-----)/).filter((block) => block.includes('BEGIN CERTIFICATE'));
  try {
    for (const block of blocks.length > 0 ? blocks : [pem]) new X509Certificate(block);
  } catch {
    expected('the path of a file of PEM certificates');
  }
  return pem;
};

/** For a file that changes while Billhook runs. */
export const readablePath: Reader<string> = (value) => (fileContents(value), value);

export const pools: Reader<Pools> = (value) => {
  const entries = listOf((pool): [string, string[]] => {
    const [, name, families] = /^([a-z][a-z0-9-]*)=([a-z0-9_]+(?:\+[a-z0-9_]+)*)$/.exec(pool) ?? [];
    return name && families && name !== DEFAULT_POOL
      ? [name, families.split('+')]
      : expected('pools such as money=invoice+payment,stock=product');
  })(value);
  const families = entries.flatMap(([, members]) => members);
  const parsed = new Map(entries);
  if (new Set(families).size < families.length || parsed.size < entries.length) expected('free of repeated names');
  return parsed;
};
