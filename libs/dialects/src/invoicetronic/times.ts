// The vendor's clients are generated, and several put a time into a query as their language prints it.
import { z } from 'zod';
import { instant, lastInstant } from '../api/input';

const MONTHS = ['jan', 'feb', 'mar', 'apr', 'may', 'jun', 'jul', 'aug', 'sep', 'oct', 'nov', 'dec'];

/** What may follow an offset and adds nothing: Go's `CET m=+0.5`, Java's `[Europe/Rome]`, JavaScript's `(…)`. */
const ZONE_NAME = String.raw`(?: +(?:[a-z]{2,5}|[+-]?\d{2,4}))?(?: m=[ +-][\d.]+)?(?:\[[\w/ +:-]+\]| \([^()]*\))?`;
/** A `+` that was not escaped arrives as a space. */
const ZONE = String.raw`(?: ?(?:Z|UTC|GMT))?(?: ?(?<sign>[ +-])(?<hours>\d\d)(?::?(?<minutes>\d\d))?${ZONE_NAME}|\[UTC\])?`;
const CLOCK = String.raw`(?<clock>\d\d:\d\d(?::\d\d(?:[.,]\d+)?)?)`;

const SPELLINGS = [
  String.raw`(?<year>\d{4})-(?<month>\d\d)-(?<day>\d\d)[T ]`,
  // RFC 2822, and JavaScript's `String(date)`.
  String.raw`(?:[a-z]{3}, )?(?<day>\d\d?) (?<month>[a-z]{3}) (?<year>\d{4}) `,
  String.raw`[a-z]{3} (?<month>[a-z]{3}) (?<day>\d\d) (?<year>\d{4}) `,
].map((date) => new RegExp(`^${date}${CLOCK}${ZONE}$`, 'i'));

/** Any other text is left for `instant` to judge. A zone's name alone, such as `CST`, is ambiguous and is refused there. */
function toIso(text: string): string {
  const parts = SPELLINGS.map((spelling) => spelling.exec(text)?.groups).find(Boolean);
  if (!parts) return text;
  const { year, month = '', day = '', clock = '', sign, hours = '00', minutes = '00' } = parts;
  const monthNumber = /\d/.test(month) ? month : String(MONTHS.indexOf(month.toLowerCase()) + 1).padStart(2, '0');
  const offset = `${sign === '-' ? '-' : '+'}${hours}:${minutes}`;
  return `${year}-${monthNumber}-${day.padStart(2, '0')}T${clock.replace(',', '.')}${offset}`;
}

const spelt = z.string().max(200).transform(toIso);

export const timeFrom = spelt.pipe(instant);
export const timeTo = spelt.pipe(lastInstant);
