import { type MessageFormatElement, parse, TYPE } from '@formatjs/icu-messageformat-parser';
import type { Language } from './locales';
import type { Texts } from './translator';

/** Counts are whole numbers, so a language's forms for fractions, and for exact millions, are left to `other`. */
function pluralFormsOf(language: Language, type: Intl.PluralRuleType | undefined): Set<string> {
  const rules = new Intl.PluralRules(language, { type });
  return new Set(['other', ...Array.from({ length: 200 }, (_, count) => rules.select(count))]);
}

function* everyElement(elements: readonly MessageFormatElement[]): Generator<MessageFormatElement> {
  for (const element of elements) {
    yield element;
    if (element.type === TYPE.tag) yield* everyElement(element.children);
    if (element.type === TYPE.plural || element.type === TYPE.select)
      for (const { value } of Object.values(element.options)) yield* everyElement(value);
  }
}

/** A number may need a plural in one language and none in another, so both count as the same placeholder. */
function placeholdersOf(text: string): Set<string> {
  const names = [...everyElement(parse(text))].flatMap((element) => {
    if (element.type === TYPE.literal || element.type === TYPE.pound) return [];
    if (element.type === TYPE.tag) return [`<${element.value}>`];
    if (element.type === TYPE.select) return Object.keys(element.options).map((name) => `{${element.value}: ${name}}`);
    return [`{${element.value}, ${element.type === TYPE.plural ? 'number' : TYPE[element.type]}}`];
  });
  return new Set(names.map((name) => name.replace(', argument}', '}')));
}

function differences(what: string, wanted: ReadonlySet<string>, found: ReadonlySet<string>): string[] {
  return [
    ...[...wanted].filter((name) => !found.has(name)).map((name) => `missing ${what} ${name}`),
    ...[...found].filter((name) => !wanted.has(name)).map((name) => `surplus ${what} ${name}`),
  ];
}

function faultsOfText(language: Language, text: unknown, english: string): string[] {
  if (typeof text !== 'string' || text.trim() === '') return ['no text'];
  try {
    const plurals = [...everyElement(parse(text))].flatMap((element) => {
      if (element.type !== TYPE.plural) return [];
      const possible: string[] = new Intl.PluralRules(language, { type: element.pluralType }).resolvedOptions()
        .pluralCategories;
      const needed = pluralFormsOf(language, element.pluralType);
      const forms = Object.keys(element.options).filter(
        (form) => needed.has(form) || !(form.startsWith('=') || possible.includes(form)),
      );
      return differences('plural form', needed, new Set(forms));
    });
    return [...differences('placeholder', placeholdersOf(english), placeholdersOf(text)), ...plurals];
  } catch (error) {
    return [`not ICU MessageFormat (${(error as Error).message})`];
  }
}

/** What keeps `texts` from being a whole translation of `english`. */
export function faultsOf(language: Language, texts: Texts, english: Texts): string[] {
  return [
    ...differences('text', new Set(Object.keys(english)), new Set(Object.keys(texts))),
    ...Object.entries(english)
      .filter(([key]) => Object.hasOwn(texts, key))
      .flatMap(([key, source]) => faultsOfText(language, texts[key], source).map((fault) => `${key}: ${fault}`)),
  ];
}
