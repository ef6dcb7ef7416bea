import { hash } from 'node:crypto';
import type { Credential } from '@billhook/contracts';
import type { ApiReply } from '../api/route';

const STYLE = `
:root { color-scheme: light dark; font: 16px/1.5 system-ui, sans-serif; }
main { max-width: 30rem; margin: 10vh auto; padding: 0 1.5rem; overflow-wrap: anywhere; }
h1 { font-size: 1.4rem; }
label, input { display: block; width: 100%; box-sizing: border-box; }
input, button { font: inherit; padding: 0.5rem 0.9rem; margin: 0.25rem 0.5rem 1rem 0; }
[role=alert] { border-left: 4px solid #d33; padding-left: 0.75rem; }
`;

const HEADERS = {
  'content-type': 'text/html; charset=utf-8',
  // No form-action: browsers apply it to the redirect that follows the post too.
  'Content-Security-Policy': `default-src 'none'; style-src 'sha256-${hash('sha256', STYLE, 'base64')}'; base-uri 'none'; frame-ancestors 'none'`,
  'X-Frame-Options': 'DENY',
  'X-Content-Type-Options': 'nosniff',
  // With no-referrer, browsers would send the form with `Origin: null`.
  'Referrer-Policy': 'same-origin',
  'Cache-Control': 'no-store',
};

export interface ConsentForm {
  readonly client: Credential;
  readonly redirectUri: string;
  readonly action: string;
  readonly hidden: Readonly<Record<string, string | undefined>>;
  /** Absent if the visitor is not signed in, and has to enter a key. */
  readonly accountName?: string;
  readonly problem?: string;
}

function escaped(text: string): string {
  return text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

function page(status: number, title: string, html: string): ApiReply {
  const text = `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${escaped(title)}</title>
<style>${STYLE}</style>
</head>
<body><main>
<h1>${escaped(title)}</h1>
${html}
</main></body>
</html>
`;
  return { status, headers: HEADERS, text };
}

export function problemPage(status: number, problem: string): ApiReply {
  return page(status, 'This request cannot be authorised', `<p role="alert">${escaped(problem)}</p>`);
}

export function consentPage({ client, redirectUri, action, hidden, accountName, problem }: ConsentForm): ApiReply {
  const account = accountName === undefined ? 'your account' : `the account <b>${escaped(accountName)}</b>`;
  const wish = client.scopes.includes('*')
    ? `read the name and e-mail address of ${account}, and to create webhooks that receive its documents`
    : `read the name and e-mail address of ${account}`;
  const fields = Object.entries(hidden).flatMap(([name, value]) =>
    value === undefined ? [] : `<input type="hidden" name="${name}" value="${escaped(value)}">`,
  );
  if (accountName === undefined) {
    fields.push(
      '<label for="api_key">A live API key of your account, with full access</label>',
      '<input id="api_key" name="api_key" type="password" autocomplete="off" required autofocus>',
    );
  }
  const html = `<p><b>${escaped(client.name)}</b> asks to ${wish}.</p>
<p>You will be sent back to <b>${escaped(new URL(redirectUri).host)}</b>.</p>
${problem ? `<p role="alert">${escaped(problem)}</p>` : ''}
<form method="post" action="${escaped(action)}">
${fields.join('\n')}
<button name="decision" value="allow">Allow</button>
<button name="decision" value="deny" formnovalidate>Deny</button>
</form>`;
  return page(problem ? 401 : 200, `Connect ${client.name}`, html);
}
