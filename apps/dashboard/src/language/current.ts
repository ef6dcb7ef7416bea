// The page has one language. It is loaded before the first view, so a text is a plain call, in a component or outside.
import { ENGLISH, type Locale, type Texts, type Translator, translator, type Values } from '@billhook/languages';
import { createElement, Fragment, type ReactNode } from 'react';

let locale = ENGLISH;
let areas = new Map<string, Translator<string>>();

export function currentLocale(): Locale {
  return locale;
}

export function setLanguage(chosen: Locale, textsByArea: Readonly<Record<string, Texts>>, brand: string): void {
  locale = chosen;
  areas = new Map(Object.entries(textsByArea).map(([name, texts]) => [name, translator(chosen, texts, { brand })]));
}

export interface AreaTexts<Key extends string> {
  (key: Key, values?: Values): string;
  /** For a text with elements in it. A function fills the tag of its name: `<link>…</link>`. */
  rich(key: Key, values: Readonly<Record<string, ReactNode | ((inside: ReactNode) => ReactNode)>>): ReactNode;
  has(key: string): key is Key;
  /** For a key that is made of data, such as a reason that a later release may add to. */
  ifAny(key: string): string | undefined;
}

const together = (parts: ReactNode[]): ReactNode => createElement(Fragment, null, ...parts);

/** The texts of the folder `texts/<name>`. Call them while rendering, not while a module loads. */
export function area<Source extends Texts>(name: string): AreaTexts<keyof Source & string> {
  type Key = keyof Source & string;
  const loaded = (): Translator<string> => {
    const texts = areas.get(name);
    if (!texts) throw new Error(`The texts of "${name}" are not loaded.`);
    return texts;
  };
  const rich: AreaTexts<Key>['rich'] = (key, values) => {
    const filled = Object.entries(values).map(([tag, value]) => [
      tag,
      typeof value === 'function' ? (inside: ReactNode[]) => value(together(inside)) : value,
    ]);
    return together(loaded().parts<ReactNode>(key, Object.fromEntries(filled)));
  };
  const has = (key: string): key is Key => loaded().has(key);
  const ifAny = (key: string): string | undefined => (has(key) ? loaded()(key) : undefined);
  return Object.assign((key: Key, values?: Values) => loaded()(key, values), { rich, has, ifAny });
}
