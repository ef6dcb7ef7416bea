import { createHmac, timingSafeEqual } from 'node:crypto';
import { existsSync, globSync, readFileSync } from 'node:fs';
import path from 'node:path';
import { Delivery, Endpoint, Event } from '@billhook/contracts';
import { renderRequest } from '@billhook/dialects';

const PAGES = ['README.md', 'CONTRIBUTING.md', ...globSync('docs/**/*.md')];
const proseOf = (page) => readFileSync(page, 'utf8').replace(/^```[^]*?^```/gm, '');
const anchorsOf = (page) =>
  [...proseOf(page).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );

function linksIn(page) {
  return [...proseOf(page).matchAll(/\]\((?!\w+:)([^)#]*)(?:#([^)]*))?\)/g)].map(([, file, anchor]) => ({
    page,
    file: file ? path.join(path.dirname(page), file) : page,
    anchor,
  }));
}

it('has no link that leads nowhere', () => {
  const links = PAGES.flatMap(linksIn);
  expect(links.length).toBeGreaterThan(100);
  expect(
    links.filter(({ file, anchor }) => !existsSync(file) || (anchor && !anchorsOf(file).includes(anchor))),
  ).toEqual([]);
});

it('lists every page in the README', () => {
  const listed = linksIn('README.md').map(({ file }) => file);
  expect(PAGES.slice(1).filter((page) => !listed.includes(page))).toEqual([]);
});

it('gives receivers a function that accepts a genuine request, and no other', () => {
  const [, code] = /```js\n[^]*?export ([^]*?)```/.exec(readFileSync('docs/receiving.md', 'utf8'));
  const isGenuine = new Function('createHmac', 'timingSafeEqual', `return ${code}`)(createHmac, timingSafeEqual);
  const event = Event.fromPartial({ type: 'invoice.paid', data: Buffer.from('{"name":"Dvořák","total":10.50}') });
  const rotating = { secret: 'new', previousSecret: 'old', previousSecretValidUntil: Infinity };
  const sentAt = (now) => {
    const endpoint = Endpoint.fromPartial({ dialect: 'factuarea', ...rotating });
    const branding = { headerPrefix: 'Factuarea-', keyPrefix: 'fact_', userAgent: 'Billhook' };
    const { body, headers } = renderRequest({ ...Delivery.create(), event }, endpoint, branding, now);
    return [body, headers['Factuarea-Signature']];
  };
  const [body, header] = sentAt(Date.now());

  expect(['new', 'old', 'other'].map((secret) => isGenuine(body, header, secret))).toEqual([true, true, false]);
  expect(isGenuine(`${body} `, header, 'new')).toBe(false);
  expect(isGenuine(...sentAt(Date.now() - 302_000), 'new')).toBe(false);
  for (const wrong of [undefined, '', 't=1', `${header.split(',')[0]},v1=é`])
    expect(isGenuine(body, wrong, 'new')).toBe(false);
});
