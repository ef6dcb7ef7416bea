import type { Locale, Texts } from '@billhook/languages';
import { setLanguage } from './current';

const FILES = import.meta.glob<Texts>('../texts/*/*.json', { import: 'default' });

/** Fetches every area in this language, and no other language. */
export async function loadLanguage(locale: Locale, brand: string): Promise<void> {
  const areas = Object.entries(FILES)
    .filter(([path]) => path.endsWith(`/${locale.language}.json`))
    .map(async ([path, load]) => [path.split('/').at(-2), await load()]);
  setLanguage(locale, Object.fromEntries(await Promise.all(areas)), brand);
  document.documentElement.lang = locale.language;
}
