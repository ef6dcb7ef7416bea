import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import net from 'node:net';
import tls from 'node:tls';
import { withoutBrackets } from './address-guard';
import { dialFirstToAnswer } from './dial-race';
import { Failure } from './failure';
import { type Origin, portOf, type Targets } from './target';
import { tlsFailure } from './tls-failure';
import { ANONYMOUS, type TlsIdentity } from './tls-identity';
import type { SessionSlot } from './tls-sessions';

export interface DialOptions {
  /**
   * Always an IP address. A host name would be resolved again, perhaps to an address that the guard has not checked.
   */
  readonly address: string;
  readonly port: number;
  readonly localAddress?: string;
}

/** Opens a TCP connection. */
export type Dial = (options: DialOptions, signal: AbortSignal) => Promise<net.Socket>;

export const dialDirectly: Dial = ({ address, port, localAddress }, signal) =>
  ready(net.connect({ host: address, port, localAddress, noDelay: true }), 'connect', signal);

/** The proxy is asked for the address that was checked, never for the name. */
export function dialThrough(proxyUrl: string): Dial {
  const proxy = new URL(proxyUrl);
  const login = `${decodeURIComponent(proxy.username)}:${decodeURIComponent(proxy.password)}`;
  const headers = proxy.username ? { 'proxy-authorization': `Basic ${Buffer.from(login).toString('base64')}` } : {};
  const hostname = withoutBrackets(proxy.hostname);
  return async ({ address, port }, signal) => {
    const path = `${net.isIPv6(address) ? `[${address}]` : address}:${port}`;
    const options = {
      hostname,
      port: portOf(proxy),
      method: 'CONNECT',
      path,
      headers: { ...headers, host: path },
      agent: false,
    };
    const request =
      proxy.protocol === 'https:'
        ? https.request({ ...options, servername: net.isIP(hostname) ? '' : hostname })
        : http.request(options);
    const [response, socket] = (await once(request.end(), 'connect', { signal }).catch(() => {
      request.on('error', () => undefined).destroy();
      // The cause would show the proxy's address to the account.
      throw new Failure('connection', 'The egress proxy did not make the connection.');
    })) as [http.IncomingMessage, net.Socket];
    if (response.statusCode === 200) return socket.setNoDelay();
    socket.destroy();
    throw new Failure('connection', `The egress proxy answered ${response.statusCode}.`);
  };
}

/** Resolves, checks and connects in one step, so the address that was checked is the address that is called. */
export async function connectTo(
  origin: Origin,
  targets: Targets,
  dial: Dial,
  localAddress: string | undefined,
  signal: AbortSignal,
  identity: TlsIdentity = ANONYMOUS,
  sessions?: SessionSlot,
): Promise<net.Socket> {
  const secureContext = origin.protocol === 'https:' ? identity.context : undefined;
  // A name may have an internal IPv4 address and a public IPv6 one.
  const unlessOtherFamily = (failure: Failure): Promise<string[]> =>
    failure.kind === 'blocked' ? targets.addressesOf(origin, true) : Promise.reject(failure);
  const socket = await dialFirstToAnswer(
    await targets.addressesOf(origin).catch(unlessOtherFamily),
    () => targets.addressesOf(origin, true),
    (address, attempt) => dial({ address, port: portOf(origin), localAddress }, attempt),
    signal,
  );
  if (!secureContext) return socket;

  const host = withoutBrackets(origin.hostname).replace(/\.$/, '');
  const offered = sessions?.offer();
  const secure = tls.connect({
    socket,
    host,
    servername: net.isIP(host) ? undefined : host,
    ALPNProtocols: ['http/1.1'],
    secureContext: offered?.choseX25519 ? identity.contextForX25519 : secureContext,
    session: offered?.session,
  });
  sessions?.learnFrom(secure, offered);
  return ready(secure, 'secureConnect', signal).catch((error: Error) => {
    if (offered) sessions?.failedToResume();
    if (signal.aborted) throw error;
    // Nothing of the request has been sent yet.
    if (offered) return connectTo(origin, targets, dial, localAddress, signal, identity);
    throw tlsFailure(error);
  });
}

async function ready(socket: net.Socket, event: string, signal: AbortSignal): Promise<net.Socket> {
  try {
    await once(socket, event, { signal });
    return socket;
  } catch (error) {
    socket.on('error', () => undefined).destroy();
    throw signal.aborted ? new Failure('timeout', 'The connection timed out.') : error;
  }
}
