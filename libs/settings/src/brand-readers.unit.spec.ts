import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { loadSettings } from './load';

const folder = mkdtempSync(path.join(tmpdir(), 'brand-'));
afterAll(() => rmSync(folder, { recursive: true }));

function file(name: string, contents: string): string {
  writeFileSync(path.join(folder, name), contents, 'latin1');
  return path.join(folder, name);
}

it('reads a brand', () => {
  const settings = loadSettings({
    BILLHOOK_BRAND_COLOR: 'FC0',
    BILLHOOK_BRAND_LOGO: file(
      'logo',
      '<?xml version="1.0"?>\n<!-- Acme -->\n<svg xmlns="http://www.w3.org/2000/svg"/>',
    ),
    BILLHOOK_BRAND_ICON: 'https://acme.example/icon.png',
    BILLHOOK_FRAME_ANCESTORS: 'https://App.acme.example:443/, https://*.acme.example http://localhost:3000',
  });
  expect(settings).toMatchObject({
    brandColor: '#ffcc00',
    brandLogo: { contentType: 'image/svg+xml' },
    brandIcon: { url: 'https://acme.example/icon.png' },
    frameAncestors: ['https://app.acme.example', 'https://*.acme.example', 'http://localhost:3000'],
  });
});

it.each([
  ['BILLHOOK_BRAND_NAME', 'Acme\r\nBcc: x'],
  ['BILLHOOK_BRAND_COLOR', '#12345'],
  ['BILLHOOK_BRAND_LOGO', file('page.svg', '<!DOCTYPE html><html><svg ></svg></html>')],
  ['BILLHOOK_BRAND_LOGO', file('empty.png', '')],
  ['BILLHOOK_BRAND_LOGO', file('huge.png', '\x89PNG\r\n'.padEnd(600_000))],
  ['BILLHOOK_BRAND_LOGO', folder],
  ['BILLHOOK_BRAND_ICON', 'javascript:alert(1)'],
  ['BILLHOOK_BRAND_ICON', 'https://acme.example;script-src/icon.png'],
  ['BILLHOOK_BRAND_DOCS_URL', 'acme.example/docs'],
  ['BILLHOOK_USER_AGENT', 'Účto'],
  ['BILLHOOK_FRAME_ANCESTORS', '*'],
  ['BILLHOOK_FRAME_ANCESTORS', 'app.acme.example'],
  ['BILLHOOK_FRAME_ANCESTORS', 'https://acme.example/settings'],
  ['BILLHOOK_FRAME_ANCESTORS', 'https://acme.example; script-src'],
  ['BILLHOOK_PUBLIC_URL', 'https://acme.example/hooks?x=1'],
])('refuses %s (case %#) by its name', (name, value) => {
  expect(() => loadSettings({ [name]: value })).toThrow(new RegExp(`^${name} must be `));
});
