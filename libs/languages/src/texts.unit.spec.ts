import { globSync, readdirSync, readFileSync } from 'node:fs';
import path from 'node:path';
import { faultsOf } from './faults';
import { LANGUAGES } from './locales';
import type { Texts } from './translator';

const root = path.join(__dirname, '../../..');
const files = globSync('{apps,libs}/*/src/**/texts/**/*.json', { cwd: root });
const areas = [...new Set(files.map((file) => path.dirname(file)))];
const read = (area: string, language: string): Texts =>
  JSON.parse(readFileSync(path.join(root, area, `${language}.json`), 'utf8'));

describe.each(areas)('%s', (area) => {
  it('has one file for each language', () => {
    const found = readdirSync(path.join(root, area)).filter((name) => name.endsWith('.json'));
    expect(found.sort()).toEqual(LANGUAGES.map((language) => `${language}.json`).sort());
  });

  it.each(LANGUAGES)('is whole in %s, and leaves the product’s name to {brand}', (language) => {
    const texts = read(area, language);
    expect(faultsOf(language, texts, read(area, 'en'))).toEqual([]);
    expect(Object.values(texts).filter((text) => /\bBillhook\b(?!-)/.test(text))).toEqual([]);
  });
});

describe('the check', () => {
  const english = { sent: '{count, plural, one {# event} other {# events}} for <b>{name}</b>' };
  const czech = '{count, plural, one {# událost} few {# události} other {# událostí}} pro <b>{name}</b>';

  it.each<[Texts, string[]]>([
    [{ sent: czech }, []],
    [{}, ['missing text sent']],
    [{ sent: czech, old: 'x' }, ['surplus text old']],
    [{ sent: ' ' }, ['sent: no text']],
    [{ sent: czech.replace('few', 'two') }, ['sent: missing plural form few', 'sent: surplus plural form two']],
    [{ sent: czech.replace('name', 'kdo') }, ['sent: missing placeholder {name}', 'sent: surplus placeholder {kdo}']],
    [{ sent: czech.replace('<b>{name}</b>', '{name}') }, ['sent: missing placeholder <b>']],
    // An apostrophe before a brace quotes it, which is easily done in Italian.
    [{ sent: czech.replace('{name}', "l'{name}'") }, ['sent: missing placeholder {name}']],
    [{ sent: '{count' }, [expect.stringContaining('not ICU')]],
  ])('judges %j', (texts, faults) => expect(faultsOf('cs', texts, english)).toEqual(faults));
});
