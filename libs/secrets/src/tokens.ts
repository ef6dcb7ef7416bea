import { hash, randomBytes, randomInt, timingSafeEqual } from 'node:crypto';

const ALPHANUMERIC = 'ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789';

export function randomAlphanumeric(length: number): string {
  return Array.from({ length }, () => ALPHANUMERIC[randomInt(ALPHANUMERIC.length)]).join('');
}

export function randomHex(length: number): string {
  return randomBytes(length / 2).toString('hex');
}

/** A fast hash is enough, because every secret that is stored this way is long and random. */
export function hashSecret(secret: string): string {
  return hash('sha256', secret, 'hex');
}

/** Tests an `Authorization` value against a set of keys, in time that does not depend on how much of it is right. */
export function bearerCheck(keys: readonly string[]): (authorization: unknown) => boolean {
  const candidates = keys.map((key) => Buffer.from(key));
  return (authorization) => {
    if (typeof authorization !== 'string' || !/^bearer /i.test(authorization)) return false;
    const given = Buffer.from(authorization.slice(7).trim());
    return candidates.some((key) => {
      const fits = key.length === given.length;
      return timingSafeEqual(key, fits ? given : key) && fits;
    });
  };
}

/** What a signing secret has to look like: its prefix alone, or also whether hex digits have to follow. */
export type SecretShape = string | { readonly prefix: string; readonly isHex: boolean };

export function newSigningSecret(shape: SecretShape): string {
  const { prefix, isHex } = typeof shape === 'string' ? { prefix: shape, isHex: false } : shape;
  // 32 letters and digits are also the base64 of 24 bytes, which is how Standard Webhooks libraries read a secret.
  return prefix + (isHex ? randomBytes(32).toString('hex') : randomAlphanumeric(32));
}
