import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import Provider, { type ClientMetadata } from 'oidc-provider';

/** `oidc-provider` on loopback, behind a door at which a test can hold or answer a request itself. */
export class Issuer {
  /** The times of the requests, and the parameters of those that were granted. */
  readonly asked: number[] = [];
  readonly granted: Record<string, unknown>[] = [];
  lifetimeSeconds = 600;
  /** The provider gets the request unless this has answered it. */
  before: ((response: ServerResponse, request: IncomingMessage) => unknown) | undefined;
  private provider!: Provider;
  private readonly server = createServer((request, response) => {
    this.asked.push(Date.now());
    void Promise.resolve(this.before?.(response, request)).then(() =>
      response.headersSent ? undefined : this.provider.callback()(request, response),
    );
  });

  static async listen(
    client: Omit<ClientMetadata, 'client_id'> & { client_id: string },
    host = '127.0.0.1',
  ): Promise<Issuer> {
    const issuer = new Issuer();
    await once(issuer.server.listen(0, host).unref(), 'listening');
    issuer.provider = new Provider(`http://${host}:${issuer.port}`, {
      clients: [{ grant_types: ['client_credentials'], redirect_uris: [], response_types: [], ...client }],
      features: { clientCredentials: { enabled: true }, devInteractions: { enabled: false } },
      scopes: ['hooks'],
      ttl: { ClientCredentials: () => issuer.lifetimeSeconds },
    }).on('grant.success', ({ oidc }) => issuer.granted.push({ ...oidc.body }));
    return issuer;
  }

  get port(): number {
    return (this.server.address() as AddressInfo).port;
  }

  get tokenUrl(): string {
    return `${this.provider.issuer}/token`;
  }

  /** What a receiver that checks its tokens here would answer. */
  async statusFor(authorization = ''): Promise<number> {
    return (await this.provider.ClientCredentials.find(authorization.replace(/^Bearer /, ''))) ? 200 : 401;
  }

  async revoke(authorization = ''): Promise<void> {
    await (await this.provider.ClientCredentials.find(authorization.replace(/^Bearer /, '')))?.destroy();
  }

  close(): void {
    this.server.close();
    this.server.closeAllConnections();
  }
}
