import tls from 'node:tls';

export interface TlsMaterial {
  /** A client certificate with its chain, and its key, as PEM. */
  readonly cert?: string;
  readonly key?: string;
  /** PEM texts of authorities that are trusted besides the usual ones. */
  readonly authorities?: readonly string[];
}

/**
 * Node's own groups in another order; a star sends a key share. Left alone, Node sends one only for the post-quantum
 * group, and a server without that then asks for P-384, which costs a round trip and triples the handshake's work.
 */
const KEY_EXCHANGE_GROUPS = '?*X25519MLKEM768:?*X25519:P-256:P-384:P-521:?SecP384r1MLKEM1024';
/**
 * For a server that has chosen X25519 from the two: the share that it would ignore costs more than the one that it uses.
 * The post-quantum group is still offered, so a server that has learnt it since can ask for it.
 */
const X25519_SHARE_ONLY = KEY_EXCHANGE_GROUPS.replace('*X25519MLKEM768', 'X25519MLKEM768');

let made = 0;

/**
 * Who we are to a server, and whom we trust. Both are settled once, in a connection's handshake, so a connection
 * carries only requests with the very identity that opened it.
 */
export class TlsIdentity {
  readonly name = String(made++);
  private built: tls.SecureContext | undefined;
  private builtForX25519: tls.SecureContext | undefined;

  constructor(private readonly material: TlsMaterial) {}

  get context(): tls.SecureContext {
    return (this.built ??= contextOf(this.material, KEY_EXCHANGE_GROUPS));
  }

  get contextForX25519(): tls.SecureContext {
    return (this.builtForX25519 ??= contextOf(this.material, X25519_SHARE_ONLY));
  }
}

export const ANONYMOUS = new TlsIdentity({});

function contextOf({ cert, key, authorities = [] }: TlsMaterial, groups: string): tls.SecureContext {
  // With a partial chain, an intermediate authority can be trusted without its root.
  const secure = tls.createSecureContext({
    cert,
    key,
    ecdhCurve: groups,
    allowPartialTrustChain: authorities.length > 0,
  });
  // The `ca` option would replace the usual authorities, and to pass them in it would parse them all again for each
  // endpoint. This adds to the context's own copy of their store.
  for (const pem of authorities) (secure.context as { addCACert(pem: string): void }).addCACert(pem);
  return secure;
}
