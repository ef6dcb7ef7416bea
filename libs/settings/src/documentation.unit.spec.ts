import { readFileSync, writeFileSync } from 'node:fs';
import { DECLARATIONS } from './declarations';

const PAGE = 'docs/settings.md';
const TABLE = /^\| setting \| default \| meaning \|\n(\|.*\n)*/m;

function table() {
  const rows = Object.values(DECLARATIONS).map(({ name, fallback, about, secret }) => [
    `\`${name}\`${secret ? ' (secret)' : ''}`,
    fallback ? `\`${fallback}\`` : '',
    about.replaceAll('|', '\\|'),
  ]);
  const header = [
    ['setting', 'default', 'meaning'],
    ['---', '---', '---'],
  ];
  return [...header, ...rows].map((cells) => `| ${cells.join(' | ')} |\n`).join('');
}

it(`${PAGE} lists every setting as declared ("UPDATE_DOCS=1 npm test -- libs/settings" rewrites it)`, () => {
  if (process.env.UPDATE_DOCS) writeFileSync(PAGE, readFileSync(PAGE, 'utf8').replace(TABLE, table));
  expect(TABLE.exec(readFileSync(PAGE, 'utf8'))?.[0]).toBe(table());
});
