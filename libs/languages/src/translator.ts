import { IntlMessageFormat } from 'intl-messageformat';
import type { Language, Locale } from './locales';

/** One area's texts in one language, in ICU MessageFormat. */
export type Texts = Readonly<Record<string, string>>;
export type Values = Readonly<Record<string, string | number | Date>>;
/** A function fills the tag of its name: `<link>…</link>`. */
export type RichValues<Part> = Readonly<Record<string, string | number | Date | Part | ((inside: Part[]) => Part)>>;

export interface Translator<Key extends string> {
  /** Plain text. The values are never read as markup or as placeholders, and are not escaped. */
  (key: Key, values?: Values): string;
  /** The pieces of a text whose tags or values become something other than strings. */
  parts<Part>(key: Key, values: RichValues<Part | string>): (Part | string)[];
  /** For a key that is made of data, such as an error's code. */
  has(key: string): key is Key;
}

/** `everywhere` holds the values that any text may use without being given them, such as the brand's name. */
export function translator<Source extends Texts>(
  locale: Locale,
  texts: Source,
  everywhere: Values = {},
): Translator<keyof Source & string> {
  type Key = keyof Source & string;
  const compiled = new Map<Key, IntlMessageFormat>();
  const has = (key: string): key is Key => Object.hasOwn(texts, key);

  function parts<Part>(key: Key, values: RichValues<Part | string> = {}): (Part | string)[] {
    if (!has(key)) throw new Error(`There is no text "${key}" in ${locale.language}.`);
    const message = compiled.get(key) ?? new IntlMessageFormat(texts[key] as string, locale.tag);
    compiled.set(key, message);
    return message.formatToParts<Part | string>({ ...everywhere, ...values }).map(({ value }) => value);
  }

  return Object.assign((key: Key, values?: Values) => parts<never>(key, values).join(''), { parts, has });
}

/** For a server, which holds an area in all languages: `const t = mailTexts(chooseLocale(account.locale))`. */
export function inEveryLanguage<Source extends Texts>(
  texts: { readonly en: Source } & Readonly<Record<Exclude<Language, 'en'>, NoInfer<Source>>>,
): (locale: Locale, everywhere?: Values) => Translator<keyof Source & string> {
  return (locale, everywhere) => translator<Source>(locale, texts[locale.language], everywhere);
}
