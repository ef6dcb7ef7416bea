import { LANGUAGES } from '@billhook/languages';
import { mailContent, MAX_ENDPOINTS_LISTED } from './mail-content';
import { layOut, logoAttachments } from './mail-layout';
import { maskedText, maskedUrl } from './masking';

const URL = 'https://joe:pa55word@erp.test:8443/hooks/T0K3N-path?key=T0K3N%2Fquery#T0K3N-hash';
const settings = { host: '::', brandName: 'Acme', brandColor: '#ffff00', publicUrl: 'https://acme.test/hooks/' };
const failure = { eventName: 'invoice.paid', eventId: 'e1', errorKind: 'refused', error: 'refused' };
const EVERY_KIND = [
  {
    kind: 'certificate',
    certificate: { field: 'client_certificate', subject: 'CN=a', fingerprint: 'f', expiresAt: 9 },
  },
  { kind: 'given_up', failure, count: 3 },
  { kind: 'failing', failure, streak: 5, failingSince: 0 },
  { kind: 'disabling', failure, failingSince: 0, disableAt: 9 },
  { kind: 'disabled', failure, isGone: false },
];
const item = (news, id = 'a', fields) => ({ news, state: { endpoint: { id, url: URL, livemode: true, ...fields } } });
const mail = (items, locale, brand = settings) =>
  layOut(mailContent({ id: 'acc', name: 'Ltd', locale }, items, brand, 0), brand);

it.each([
  [`see ${URL} now`, 'see https://erp.test:8443/… now'],
  ['Location: /login?back=other secret', 'Location: …'],
  ['Location: HTTPS://sso.test/x?ticket=1', 'Location: https://sso.test/…'],
  ['Cannot POST /old/s3cr3t', 'Cannot POST /…'],
  ['bad key T0K3N/query, T0K3N-path or pa55word', 'bad key …, … or …'],
  ['a\r\nEvent: b\u202e', 'a Event: b'],
])('masks %j', (text, masked) => expect(maskedText(text, URL)).toBe(masked));

it('shows of a URL only where it leads', () => {
  expect([URL, 'https://a.test', 'https://a.test/?t=1'].map(maskedUrl)).toEqual([
    'https://erp.test:8443/…',
    'https://a.test/',
    'https://a.test/…',
  ]);
});

it('has a subject and a text of its own for each kind of news in each language', () => {
  const mails = LANGUAGES.flatMap((language) => EVERY_KIND.map((news) => mail([item(news)], language)));
  expect(new Set(mails.map(({ subject }) => subject)).size).toBe(mails.length);
  expect(JSON.stringify(mails)).not.toMatch(/T0K3N|pa55word|undefined|Billhook/);
});

it('leads with the gravest news, and lists only so many endpoints', () => {
  const many = Array.from({ length: MAX_ENDPOINTS_LISTED + 2 }, (_, n) => item(EVERY_KIND[1], `e${n}`));
  const { subject, body } = mail([...many, item(EVERY_KIND[4], 'last', { livemode: false })]);
  expect(subject).toBe('Webhooks to erp.test:8443 have been disabled');
  expect(body.match(/https:\/\/acme\S+/)[0]).toBe('https://acme.test/hooks/dashboard/endpoints/last?mode=test');
  expect(body.match(/^== /gm)).toHaveLength(MAX_ENDPOINTS_LISTED);
  expect(body).toContain('See 3 more endpoints');
});

it('attaches a logo that mail programs can show, and writes the name for any other', () => {
  const attached = (contentType) => {
    const brand = { ...settings, brandLogo: { contentType, bytes: Buffer.from('x') } };
    const { html } = mail([item(EVERY_KIND[1])], 'en', brand);
    return [logoAttachments(html, brand).length, html.includes('<img')];
  };
  expect(['image/png', 'image/svg+xml'].map(attached)).toEqual([
    [1, true],
    [0, false],
  ]);
});
