// The fields of a row: what people call them, and how their values are written in exports of other systems.
import { checkJson, kindOf, textOf } from '@billhook/raw-json';

/** In the order in which they are imported. */
export const KINDS = ['account', 'oauth_client', 'api_key', 'refresh_token', 'webhook_endpoint'] as const;
export type Kind = (typeof KINDS)[number];

type Type = 'text' | 'word' | 'secret' | 'number' | 'flag' | 'time' | 'list' | 'numbers' | 'json';

const typed = (type: Type, names: string): [string, Type][] => names.split(' ').map((name) => [name, type]);

/** Also the columns of an exported CSV file, in this order. */
export const FIELDS: ReadonlyMap<string, Type> = new Map([
  ...typed('word', 'object'),
  ...typed('text', 'account_id id name email tax_id client_id url description company_id prefix format'),
  ...typed('word', 'dialect mode status signature_scheme api_version'),
  ...typed('list', 'enabled_events scopes company_ids redirect_uris ip_allowlist include_fields'),
  ...typed('number', 'number timeout_seconds rate_limit max_concurrency'),
  ...typed('numbers', 'retry_schedule'),
  ...typed('flag', 'shadow ordered disable_on_gone active_status manage_webhooks'),
  ...typed('time', 'created_at revoked_at expires_at previous_secret_valid_until'),
  ...typed('secret', 'secret previous_secret'),
  ...typed('text', 'secret_sha256 client_secret refresh_token signing_key previous_signing_key auth_header server_ca'),
  ...typed('json', 'metadata filter custom_headers authentication client_certificate'),
  ...typed('word', 'locale'),
]);

/** Switches that other systems have in the place of `status` and `mode`. */
export const SWITCHES: ReadonlyMap<string, readonly [field: string, on: string, off: string]> = new Map([
  ['enabled', ['status', 'enabled', 'disabled']],
  ['active', ['status', 'enabled', 'disabled']],
  ['disabled', ['status', 'disabled', 'enabled']],
  ['livemode', ['mode', 'live', 'test']],
]);

/** Letter case, spaces and punctuation do not count in a name. */
export function plainName(name: string): string {
  return name.toLowerCase().replace(/[^\p{L}\p{N}]/gu, '');
}

const OTHER_NAMES = {
  object: 'type kind recordtype',
  account_id: 'account',
  url: 'webhookurl endpointurl targeturl target',
  enabled_events: 'events eventtypes filtertypes topics',
  secret: 'signingsecret webhooksecret apikey key',
  secret_sha256: 'sha256 secrethash keyhash',
  created_at: 'created',
  email: 'emailaddress',
  id: 'endpointid webhookid',
};

const BY_PLAIN_NAME: ReadonlyMap<string, string> = new Map([
  ...[...FIELDS.keys(), ...SWITCHES.keys()].map((name) => [plainName(name), name] as const),
  ...Object.entries(OTHER_NAMES).flatMap(([field, names]) => names.split(' ').map((name) => [name, field] as const)),
]);

export function fieldNamed(name: string): string | undefined {
  return BY_PLAIN_NAME.get(plainName(name));
}

export function kindNamed(name: string): Kind | undefined {
  const plain = plainName(name).replace(/s$/, '');
  if (plain === 'endpoint' || plain === 'webhook') return 'webhook_endpoint';
  return plain === 'key' ? 'api_key' : KINDS.find((kind) => plainName(kind) === plain);
}

/** A value that cannot be read. The message follows the field's name. */
export class BadValue extends Error {}

/** A cell of a CSV file is its text. A member of a JSON object is its bytes. */
export type Cell = string | Buffer;

/** The value as JSON text, or undefined if it is empty. */
export function valueOf(field: string, cell: Cell): string | undefined {
  const type = SWITCHES.has(field) ? 'flag' : FIELDS.get(field);
  const isCsv = typeof cell === 'string';
  const kind = isCsv ? 'string' : kindOf(cell);
  if (kind === 'null') return undefined;
  if (kind === 'object' || kind === 'array') return cell.toString();
  const whole = isCsv ? cell : kind === 'string' ? textOf(cell) : cell.toString();
  const text = whole.trim();
  if (text === '' || (isCsv && /^(NULL|\\N)$/.test(text))) return undefined;
  switch (type) {
    case 'secret':
      // Trimming it, or not, could each give a secret that the receiver does not have.
      if (isCsv && text !== whole)
        throw new BadValue('starts or ends with a space. Remove it, or give the row as JSON');
      return JSON.stringify(whole);
    case 'word':
      return JSON.stringify(text.toLowerCase());
    case 'number':
      return numberOf(text, field !== 'rate_limit');
    case 'flag':
      return String(flagOf(text));
    case 'time':
      return JSON.stringify(timeOf(text));
    case 'list':
      return text.startsWith('[') ? jsonOf(text) : JSON.stringify(itemsIn(text));
    case 'numbers':
      return text.startsWith('[')
        ? jsonOf(text)
        : `[${itemsIn(text)
            .map((item) => numberOf(item))
            .join(',')}]`;
    case 'json':
      return jsonOf(text);
    default:
      if (isCsv && /(^|_)id$/.test(field) && /^\d([.,]\d+)?E\+\d+$/i.test(text))
        throw new BadValue(`is ${text}: a spreadsheet has rounded it. Export the column as text`);
      if (isCsv && /(^|_)id$/.test(field) && /^\d+[.,]0+$/.test(text))
        throw new BadValue(`is ${text}, which looks like a number that was given decimals. Export the column as text`);
      return JSON.stringify(isCsv ? text : whole);
  }
}

function numberOf(given: string, isWhole = true): string {
  const text = given.normalize('NFKC');
  // In a whole number, three digits after a separator are thousands, unless they could be empty decimals.
  if (/^[1-9]\d{0,2}[.,]\d{3}$/.test(text) && (!isWhole || text.endsWith('000')))
    throw new BadValue(`is ${text}, which may be thousands or decimals. Write it with no separator of thousands`);
  const plain = /^[1-9]\d{0,2}([,.' ]\d{3})+$/.test(text) ? text.replace(/\D/g, '') : text.replace(',', '.');
  const [whole, decimals = '', exponent = 0] = /^[+-]?\d+(?:\.(\d+))?(?:e([+-]?\d\d?))?$/i.exec(plain) ?? [];
  if (!whole) throw new BadValue(`must be a number, but is ${JSON.stringify(given)}`);
  if (Number(exponent) > Math.max(decimals.length, 2))
    throw new BadValue(`is ${text}: a spreadsheet may have rounded it. Export the column as text`);
  return String(Number(plain));
}

function flagOf(text: string): boolean {
  if (/^(true|t|yes|y|on|1|wahr|vero|verdadero|vrai|pravda)$/i.test(text)) return true;
  if (/^(false|f|no|n|off|0|falsch|falso|faux|nepravda)$/i.test(text)) return false;
  throw new BadValue(`must be true or false, but is ${JSON.stringify(text)}`);
}

const MONTHS = 'january february march april may june july august september october november december'.split(' ');

/** Turns `4 Mar 2021` and `March 4, 2021` into `2021-3-4`. */
function withMonthAsNumber(text: string): string {
  const { day, name, year, rest } =
    (
      /^(?<day>\d\d?)[ -](?<name>[a-z]{3,})[ -](?<year>\d{4}),?(?<rest>.*)$/i.exec(text) ??
      /^(?<name>[a-z]{3,}) (?<day>\d\d?),? (?<year>\d{4}),?(?<rest>.*)$/i.exec(text)
    )?.groups ?? {};
  const month = name === undefined ? 0 : MONTHS.findIndex((one) => one.startsWith(name.toLowerCase())) + 1;
  return month > 0 ? `${year}-${month}-${day}${rest}` : text;
}

/** As ISO 8601, which the server checks. */
function timeOf(given: string): string {
  const text = withMonthAsNumber(given);
  if (/^\d{9,10}(\.\d+)?$/.test(text)) return new Date(1000 * Number(text)).toISOString();
  if (/^\d{12,13}$/.test(text)) return new Date(Number(text)).toISOString();
  const two = (digits = '0'): string => digits.padStart(2, '0');
  const [, date = '', hour, rest = '', zone = ''] =
    /^([\d./-]+)(?:[T ]+(\d\d?)(:\d\d(?::\d\d(?:\.\d+)?)?) ?(Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?)?$/i.exec(text) ?? [];
  const [, year, month, day] =
    /^(\d{4})[-/](\d\d?)[-/](\d\d?)$/.exec(date) ??
    /^(\d{4})-(\d\d?)-(\d\d?)$/.exec(date.split('.').reverse().join('-')) ??
    [];
  if (!year) {
    const doubt = /^\d\d?[/-]\d\d?[/-]\d/.test(text)
      ? ', in which the day and the month could be either way round'
      : '';
    throw new BadValue(`is ${JSON.stringify(text)}${doubt}. Write it as 2026-07-01 08:00:00, or as Unix time`);
  }
  const offset = /^[+-]/.test(zone) ? zone.padEnd(5, '0') : 'Z';
  return `${year}-${two(month)}-${two(day)}T${two(hour)}${rest || ':00'}${offset}`;
}

/** Separated by commas, semicolons, bars or blanks; also as PostgreSQL writes an array. */
function itemsIn(text: string): string[] {
  return text
    .replace(/^\{(.*)\}$/s, '$1')
    .split(/[\s,;|]+/)
    .map((item) => item.replace(/^"(.*)"$/, '$1'))
    .filter(Boolean);
}

function jsonOf(text: string): string {
  try {
    return checkJson(Buffer.from(text)).toString();
  } catch (error) {
    throw new BadValue(`is not valid JSON: ${(error as Error).message}`);
  }
}
