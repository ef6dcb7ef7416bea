// Plays the operator's own product: one page, on another site than Billhook's, with the portal in a frame.
import { once } from 'node:events';
import { createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { ACCOUNT, type Call } from './demo-api';

export const PRODUCT_NAME = 'Acme Invoicing';
export const PRODUCT_COLOUR = '#0b7285';

const CHOICES = {
  locale: { en: 'English', es: 'Español', it: 'Italiano', cs: 'Čeština', de: 'Deutsch' },
  access: { full: 'Owner', manage: 'Developer', read: 'Auditor' },
};
type Chosen = Record<keyof typeof CHOICES, string>;

const STYLE = `
body { display: flex; flex-direction: column; height: 100vh; margin: 0; font: 15px system-ui, sans-serif; }
header { display: flex; flex-wrap: wrap; gap: .5rem 2rem; padding: .75rem 1rem; color: #fff; background: #12343b; }
header b { margin-right: auto; }
nav { display: flex; flex-wrap: wrap; gap: .75rem; }
a { color: inherit; }
a[aria-current] { font-weight: 700; text-decoration: none; }
iframe { flex: 1; border: 0; }`;

export class DemoProduct {
  /** Set once Billhook is ready. */
  call: Call | undefined;
  private readonly server: Server = createServer((request, response) => {
    this.serve(request, response).catch((error: Error) =>
      response.writeHead(502, { 'content-type': 'text/plain' }).end(error.message),
    );
  });

  static async listen(): Promise<DemoProduct> {
    const product = new DemoProduct();
    await once(product.server.listen(0, '127.0.0.1'), 'listening');
    return product;
  }

  /** To a browser, `localhost` and `127.0.0.1` are different sites. */
  get origin(): string {
    return `http://localhost:${(this.server.address() as AddressInfo).port}`;
  }

  private async serve({ url = '', headers }: IncomingMessage, response: ServerResponse): Promise<void> {
    const { pathname, searchParams } = new URL(url, this.origin);
    // It signs anyone in, so it must not answer a page that has pointed a name of its own at this address.
    if (!this.call || pathname !== '/' || `http://${headers.host}` !== this.origin)
      return void response.writeHead(404).end();
    const pick = (name: keyof Chosen, usual: string): string =>
      Object.keys(CHOICES[name]).find((value) => value === searchParams.get(name)) ?? usual;
    const chosen = { locale: pick('locale', 'en'), access: pick('access', 'full') };
    const link = await this.call<{ url: string }>('POST', `/admin/v1/accounts/${ACCOUNT}/dashboard_links`, {
      ...chosen,
      user: 'ana@demo.example',
      return_url: `${this.origin}/?${new URLSearchParams(chosen)}`,
    });
    response.writeHead(200, { 'content-type': 'text/html; charset=utf-8', 'cache-control': 'no-store' });
    response.end(page(link.url, chosen));
  }
}

function page(link: string, chosen: Chosen): string {
  const menu = (name: keyof Chosen): string =>
    Object.entries(CHOICES[name])
      .map(([value, label]) => {
        const href = `/?${new URLSearchParams({ ...chosen, [name]: value })}`;
        return `<a href="${href}"${value === chosen[name] ? ' aria-current="true"' : ''}>${label}</a>`;
      })
      .join('');
  return `<!doctype html>
<html lang="en">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${PRODUCT_NAME}</title>
<style>${STYLE}</style>
<header><b>Your product › Settings › Webhooks</b><nav aria-label="Role">${menu('access')}</nav><nav aria-label="Language">${menu('locale')}</nav></header>
<iframe title="Webhooks" allow="clipboard-write" src="${link}"></iframe>
</html>`;
}
