// What stands around an embedded portal: the operator's product, and its proxy.
import { once } from 'node:events';
import { createServer, request as forward, type RequestListener, type Server } from 'node:http';
import type { AddressInfo } from 'node:net';

/** The strictest that the manual allows. */
const SANDBOX =
  'allow-scripts allow-same-origin allow-forms allow-downloads allow-popups allow-top-navigation-by-user-activation';

export class Site {
  private constructor(
    private readonly server: Server,
    private readonly host: string,
  ) {}

  /** To a browser, `localhost` and `127.0.0.1` are different sites. */
  static async listen(host: 'localhost' | '127.0.0.1', listener: RequestListener): Promise<Site> {
    const server = createServer(listener);
    await once(server.listen(0, '127.0.0.1'), 'listening');
    return new Site(server, host);
  }

  get origin(): string {
    return `http://${this.host}:${(this.server.address() as AddressInfo).port}`;
  }

  /** The status of the next answer to a path with this ending. */
  answered(ending: string): Promise<number> {
    return new Promise((resolve) =>
      this.server.on('request', ({ url = '' }, response) => {
        if (url.endsWith(ending)) response.on('close', () => resolve(response.statusCode));
      }),
    );
  }

  close(): void {
    this.server.close();
    this.server.closeAllConnections();
  }
}

/** Frames a new link at each visit. The query holds the link's terms. */
export function product(linkFor: (terms: Record<string, string>) => Promise<string>): RequestListener {
  return async (request, response) => {
    const { pathname, searchParams } = new URL(request.url ?? '', 'http://localhost');
    const frame = (url: string): string =>
      `<iframe title="Webhooks" sandbox="${SANDBOX}" style="width:100%;height:94vh;border:0;display:block" src="${url}"></iframe>`;
    const content = pathname === '/webhooks' ? frame(await linkFor(Object.fromEntries(searchParams))) : '';
    response.writeHead(200, { 'content-type': 'text/html; charset=utf-8' });
    response.end(`<!doctype html><body style="margin:0"><div>The product: ${pathname}</div>${content}`);
  };
}

/**
 * Serves `target` under `prefix`, which it takes off. It also tries to set an ordinary third-party cookie, and notes the
 * cookies that come back.
 */
export function proxy(prefix: string, target: () => string, cookies: Set<string>): RequestListener {
  return (request, response) => {
    const { url = '', method, headers } = request;
    if (!url.startsWith(`${prefix}/`)) return void response.writeHead(404).end();
    for (const cookie of headers.cookie?.split('; ') ?? []) cookies.add(cookie.replace(/=.*/, ''));
    const onward = forward(target() + url.slice(prefix.length), { method, headers }, (reply) => {
      const setCookie = [...(reply.headers['set-cookie'] ?? []), 'third_party=1; Path=/; SameSite=None; Secure'];
      reply.pipe(response.writeHead(reply.statusCode ?? 502, { ...reply.headers, 'set-cookie': setCookie }));
    });
    request.pipe(onward).on('error', () => response.destroy());
  };
}
