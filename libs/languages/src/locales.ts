/** The languages that every text exists in. English is the source of the others. */
export const LANGUAGES = ['en', 'es', 'it', 'cs', 'de'] as const;
export type Language = (typeof LANGUAGES)[number];

export interface Locale {
  /** Chooses the texts. */
  readonly language: Language;
  /** With its region if it has one, such as `es-MX`. Chooses how dates and numbers are written. */
  readonly tag: string;
}

export const ENGLISH: Locale = { language: 'en', tag: 'en' };

/** Completes "The locale …". */
export const LOCALE_RULE = `must be one of ${LANGUAGES.join(', ')}, with or without a region, as in es-MX`;

const MAX_TAG_LENGTH = 64;
const MAX_ACCEPTED = 32;

/** Reads a BCP 47 tag in any case, or `es_MX` as PHP and Java write it. Undefined if there are no texts for it. */
export function parseLocale(text: string): Locale | undefined {
  if (text.length > MAX_TAG_LENGTH) return undefined;
  let parsed: Intl.Locale;
  try {
    parsed = new Intl.Locale(text.replaceAll('_', '-'));
  } catch {
    return undefined;
  }
  const language = LANGUAGES.find((known) => known === parsed.language);
  return language && { language, tag: parsed.region ? `${language}-${parsed.region}` : language };
}

/** The first of the wishes that there are texts for, or else English. */
export function chooseLocale(...wishes: readonly (string | null | undefined)[]): Locale {
  for (const wish of wishes) {
    const locale = wish ? parseLocale(wish) : undefined;
    if (locale) return locale;
  }
  return ENGLISH;
}

/** The tags of an `Accept-Language` header, the most wanted first. */
export function acceptedLanguages(header: string | undefined): string[] {
  return (header ?? '')
    .split(',', MAX_ACCEPTED)
    .map((item) => {
      const [tag = '', weight = 'q=1'] = item.split(';').map((part) => part.trim());
      return { tag, quality: Number(/^q=([\d.]+)$/i.exec(weight)?.[1]) };
    })
    .filter(({ tag, quality }) => tag !== '' && quality > 0)
    .sort((a, b) => b.quality - a.quality)
    .map(({ tag }) => tag);
}
