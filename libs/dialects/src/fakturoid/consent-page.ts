import { hash } from 'node:crypto';
import { type Brand, imagePolicy } from '@billhook/brand';
import type { Credential } from '@billhook/contracts';
import { escapeHtml } from '@billhook/domain';
import { acceptedLanguages, chooseLocale, inEveryLanguage, type Locale } from '@billhook/languages';
import { type ApiReply, type ApiRequest, headerOf, type Platform } from '../api/route';
import cs from './texts/consent/cs.json';
import de from './texts/consent/de.json';
import en from './texts/consent/en.json';
import es from './texts/consent/es.json';
import it from './texts/consent/it.json';

const textsIn = inEveryLanguage({ en, es, it, cs, de });

const styleOf = ({ colours }: Brand): string => `
:root { color-scheme: light dark; font: 16px/1.5 system-ui, sans-serif; }
main { max-width: 30rem; margin: 10vh auto; padding: 0 1.5rem; overflow-wrap: anywhere; }
header { font-size: 1.15rem; font-weight: 700; }
header img { max-width: 12rem; height: 2rem; object-fit: contain; padding: 0.25rem; border-radius: 6px; background: #fff; }
h1 { font-size: 1.4rem; }
a { color: light-dark(${colours.light.text}, ${colours.dark.text}); }
label, input { display: block; width: 100%; box-sizing: border-box; }
input, button { font: inherit; padding: 0.5rem 0.9rem; margin: 0.25rem 0.5rem 1rem 0; }
button { border: 1px solid GrayText; border-radius: 6px; }
button[value=allow] { background: ${colours.fill}; color: ${colours.onFill}; }
[role=alert] { border-left: 4px solid #d33; padding-left: 0.75rem; }
`;

export interface Look {
  readonly brand: Brand;
  readonly locale: Locale;
}

export interface ConsentForm {
  readonly client: Credential;
  readonly redirectUri: string;
  readonly action: string;
  readonly hidden: Readonly<Record<string, string | undefined>>;
  /** Absent if the visitor is not signed in, and has to enter a key. */
  readonly accountName?: string;
  readonly problem?: 'expired' | 'wrongKey';
}

export function lookFor(request: ApiRequest, { brand }: Platform, accountLocale?: string): Look {
  return { brand, locale: chooseLocale(accountLocale, ...acceptedLanguages(headerOf(request, 'accept-language'))) };
}

function page({ brand, locale }: Look, status: number, title: string, html: string): ApiReply {
  const { name, logoUrl, iconUrl, docsUrl } = brand;
  const style = styleOf(brand);
  const text = `<!doctype html>
<html lang="${locale.tag}">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${escapeHtml(`${title} · ${name}`)}</title>
${iconUrl ? `<link rel="icon" href="${escapeHtml(iconUrl)}">` : ''}
<style>${style}</style>
</head>
<body><main>
<header>${logoUrl ? `<img src="${escapeHtml(logoUrl)}" alt="${escapeHtml(name)}">` : escapeHtml(name)}</header>
<h1>${escapeHtml(title)}</h1>
${html}
${docsUrl ? `<p><a href="${escapeHtml(docsUrl)}">${textsIn(locale)('docs')}</a></p>` : ''}
</main></body>
</html>
`;
  const headers = {
    'content-type': 'text/html; charset=utf-8',
    // No form-action: browsers apply it to the redirect that follows the post too.
    'Content-Security-Policy': `default-src 'none'; style-src 'sha256-${hash('sha256', style, 'base64')}'; ${imagePolicy(brand)}; base-uri 'none'; frame-ancestors 'none'`,
    'X-Frame-Options': 'DENY',
    'X-Content-Type-Options': 'nosniff',
    // With no-referrer, browsers would send the form with `Origin: null`.
    'Referrer-Policy': 'same-origin',
    'Cache-Control': 'no-store',
  };
  return { status, headers, text };
}

export function problemPage(look: Look, status: number, problem: string): ApiReply {
  return page(look, status, textsIn(look.locale)('refused'), `<p role="alert" lang="en">${escapeHtml(problem)}</p>`);
}

export function consentPage(look: Look, form: ConsentForm): ApiReply {
  const { client, redirectUri, action, hidden, accountName, problem } = form;
  const t = textsIn(look.locale);
  const bold = (text: string): string => `<b>${escapeHtml(text)}</b>`;
  const fields = Object.entries(hidden).flatMap(([name, value]) =>
    value === undefined ? [] : `<input type="hidden" name="${name}" value="${escapeHtml(value)}">`,
  );
  if (accountName === undefined) {
    fields.push(
      `<label for="api_key">${t('key')}</label>`,
      '<input id="api_key" name="api_key" type="password" autocomplete="off" required autofocus>',
    );
  }
  const html = `<p>${t(client.scopes.includes('*') ? 'asksToManage' : 'asksToRead', { client: bold(client.name) })}</p>
${accountName === undefined ? '' : `<p>${t('account', { account: bold(accountName) })}</p>`}
<p>${t('sentBack', { host: bold(new URL(redirectUri).host) })}</p>
${problem ? `<p role="alert">${t(problem)}</p>` : ''}
<form method="post" action="${escapeHtml(action)}">
${fields.join('\n')}
<button name="decision" value="allow">${t('allow')}</button>
<button name="decision" value="deny" formnovalidate>${t('deny')}</button>
</form>`;
  return page(look, problem ? 401 : 200, t('title', { client: client.name }), html);
}
