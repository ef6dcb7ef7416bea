import { readFileSync } from 'node:fs';
import { builtInTypes } from '@billhook/dialects';
import { familyOf } from '@billhook/domain';

it('has a text for the description and the family of every built-in event type, and no other', () => {
  const texts = JSON.parse(readFileSync('apps/dashboard/src/texts/catalog/en.json', 'utf8'));
  const needed = builtInTypes().flatMap(({ name, description }) => [`family.${familyOf(name)}`, description]);
  expect(Object.keys(texts).sort()).toEqual([...new Set(needed)].sort());
});
