// Two levels. Each account has a random data key, which encrypts its secrets; the operator's key encrypts the
// data keys. Event streams can then stay immutable: rotating the operator's key rewraps only the data keys,
// and destroying a data key erases every secret of that account.
import { createCipheriv, createDecipheriv, hkdfSync, randomBytes } from 'node:crypto';

const NONCE_BYTES = 12;
const TAG_BYTES = 16;

/** AES-256-GCM. `context` is authenticated, so a value cannot be moved to another owner. */
function encrypt(key: Buffer, plain: Buffer, context: string): string {
  const nonce = randomBytes(NONCE_BYTES);
  const cipher = createCipheriv('aes-256-gcm', key, nonce).setAAD(Buffer.from(context));
  return Buffer.concat([nonce, cipher.update(plain), cipher.final(), cipher.getAuthTag()]).toString('base64url');
}

function decrypt(key: Buffer, sealed: string, context: string): Buffer {
  const bytes = Buffer.from(sealed, 'base64url');
  const decipher = createDecipheriv('aes-256-gcm', key, bytes.subarray(0, NONCE_BYTES), { authTagLength: TAG_BYTES });
  decipher.setAAD(Buffer.from(context)).setAuthTag(bytes.subarray(-TAG_BYTES));
  return Buffer.concat([decipher.update(bytes.subarray(NONCE_BYTES, -TAG_BYTES)), decipher.final()]);
}

export class DataKey {
  constructor(private readonly key: Buffer) {}

  seal(value: unknown, context: string): string {
    return encrypt(this.key, Buffer.from(JSON.stringify(value)), context);
  }

  open<T>(sealed: string, context: string): T {
    return JSON.parse(decrypt(this.key, sealed, context).toString()) as T;
  }
}

export class UnknownEncryptionKey extends Error {
  constructor(keyId: string) {
    super(
      `Stored secrets are encrypted with a key (id ${keyId}) that is not in BILLHOOK_ENCRYPTION_KEYS. Add that key to it.`,
    );
  }
}

/** The operator's keys. The first encrypts; any of them decrypts. */
export class Keyring {
  readonly currentId: string;
  private readonly keys = new Map<string, Buffer>();

  constructor(secrets: readonly string[]) {
    const derive = (secret: string, use: string, bytes: number): Buffer =>
      Buffer.from(hkdfSync('sha256', secret, 'billhook', use, bytes));
    for (const secret of secrets) this.keys.set(derive(secret, 'id', 4).toString('hex'), derive(secret, 'wrap', 32));
    this.currentId = [...this.keys.keys()][0] ?? '';
  }

  /** A new data key, as `<key id>.<ciphertext>`. */
  generate(accountId: string): string {
    return this.wrap(randomBytes(32), accountId);
  }

  unwrap(wrapped: string, accountId: string): DataKey {
    return new DataKey(this.bytesOf(wrapped, accountId));
  }

  /** The same data key, under the first of the operator's keys. */
  rewrap(wrapped: string, accountId: string): string {
    return this.wrap(this.bytesOf(wrapped, accountId), accountId);
  }

  /** Throws unless the key with this id is on the ring. */
  require(keyId: string): Buffer {
    const key = this.keys.get(keyId);
    if (!key) throw new UnknownEncryptionKey(keyId);
    return key;
  }

  private wrap(dataKey: Buffer, accountId: string): string {
    return `${this.currentId}.${encrypt(this.require(this.currentId), dataKey, accountId)}`;
  }

  private bytesOf(wrapped: string, accountId: string): Buffer {
    const [keyId = '', sealed = ''] = wrapped.split('.');
    return decrypt(this.require(keyId), sealed, accountId);
  }
}
