import { acceptedLanguages, chooseLocale, parseLocale } from './locales';
import { translator } from './translator';

it.each([
  ['es', 'es', 'es'],
  ['es-MX', 'es', 'es-MX'],
  ['CS_cz', 'cs', 'cs-CZ'],
  ['es-419', 'es', 'es-419'],
  ['de-Latn-CH-1996-u-nu-arab', 'de', 'de-CH'],
])('reads %s', (text, language, tag) => expect(parseLocale(text)).toEqual({ language, tag }));

it.each(['', 'fr', 'cz', 'spanish', 'es-', ' es', '*', 'es,en', '../en', '__proto__'])('refuses %j', (text) =>
  expect(parseLocale(text)).toBeUndefined(),
);

it('takes the first wish that it has texts for', () => {
  expect(chooseLocale(undefined, '', 'fr', 'it-CH', 'de').tag).toBe('it-CH');
  expect(chooseLocale(null, 'fr').tag).toBe('en');
});

it('orders Accept-Language by weight', () => {
  expect(acceptedLanguages('en;q=0.5, fr-CH, it;q=0,de ; Q=0.9,es;q=x,,cs')).toEqual(['fr-CH', 'cs', 'de', 'en']);
  expect(acceptedLanguages(undefined)).toEqual([]);
});

it('writes plurals and numbers as the locale does', () => {
  const t = translator(chooseLocale('cs'), { days: '{n, plural, one {# den} few {# dny} other {# dní}}' });
  expect([1, 3, 12000].map((n) => t('days', { n }))).toEqual(['1 den', '3 dny', '12\u00a0000 dní']);
});

it('leaves values as text, and fills tags', () => {
  const t = translator(chooseLocale(), { hi: '{brand}: {name}', go: 'See <a>{name}</a>.' }, { brand: 'Acme' });
  expect(t('hi', { name: '<a>{brand}' })).toBe('Acme: <a>{brand}');
  expect(t.parts<object>('go', { name: 'x', a: (inside) => ({ inside }) })).toEqual(['See ', { inside: ['x'] }, '.']);
  expect([t.has('hi'), t.has('constructor')]).toEqual([true, false]);
});
