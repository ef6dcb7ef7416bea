// A resumed handshake skips the certificate, which is a third of the work of a new connection for each side.
import type { X509Certificate } from 'node:crypto';
import type { EphemeralKeyInfo, TLSSocket } from 'node:tls';
import { LRUCache } from 'lru-cache';
import { isTlsAlert } from './tls-failure';

/** How long one verified certificate stands for its server. Resuming does not prolong it. */
const TRUSTED_FOR_MS = 3_600_000;
/** A session holds the server's certificate, so this is room for some ten thousand. */
const MAX_BYTES = 16 * 1024 * 1024;
const ENTRY_BYTES = 300;

export interface Resumable {
  readonly session: Buffer;
  readonly trustedUntil: number;
  /** In the handshake that verified it, the server chose plain X25519 over the post-quantum key exchange. */
  readonly choseX25519: boolean;
}

/** The sessions of one host, port and client identity. */
export interface SessionSlot {
  offer(): Resumable | undefined;
  /** For a socket whose handshake has yet to end. Node reports a session only once the server has been verified. */
  learnFrom(socket: TLSSocket, offered: Resumable | undefined): void;
  /** Some servers fail a handshake that tries to resume, so this one is offered no session for a while. */
  failedToResume(): void;
}

const NEVER = 'never';

export class TlsSessions {
  private readonly byRoute = new LRUCache<string, Resumable | typeof NEVER>({
    maxSize: MAX_BYTES,
    sizeCalculation: (entry) => ENTRY_BYTES + (entry === NEVER ? 0 : entry.session.length),
    ttl: TRUSTED_FOR_MS,
  });

  slotFor(route: string): SessionSlot {
    const { byRoute } = this;
    return {
      offer() {
        const entry = byRoute.get(route);
        return entry !== NEVER && entry && Date.now() < entry.trustedUntil ? entry : undefined;
      },
      learnFrom(socket, offered) {
        let verified: Omit<Resumable, 'session'> | undefined;
        // With TLS 1.3 a server can still refuse after the client's part of the handshake is over.
        if (offered) socket.once('error', (error: Error) => void (isTlsAlert(error) && byRoute.set(route, NEVER)));
        socket.on('session', (session: Buffer) => {
          if (byRoute.peek(route) === NEVER) return;
          verified ??= offered && socket.isSessionReused() ? offered : verifiedOn(socket, offered);
          byRoute.set(route, { ...verified, session });
        });
      },
      failedToResume: () => void byRoute.set(route, NEVER),
    };
  }
}

function verifiedOn(socket: TLSSocket, offered: Resumable | undefined): Omit<Resumable, 'session'> {
  const group = (socket.getEphemeralKeyInfo() as EphemeralKeyInfo | null)?.name;
  return {
    trustedUntil: Math.min(Date.now() + TRUSTED_FOR_MS, expiryOf(socket.getPeerX509Certificate())),
    // A server that was sent only the one share has not chosen, and gets both the next time.
    choseX25519: group === 'X25519' && !offered?.choseX25519,
  };
}

/** Of the first certificate in the chain to expire. */
function expiryOf(leaf: X509Certificate | undefined): number {
  let expiry = leaf ? Infinity : 0;
  for (let certificate = leaf; certificate; certificate = certificate.issuerCertificate)
    expiry = Math.min(expiry, certificate.validToDate.getTime());
  return expiry;
}
