// The client credentials grant (RFC 6749, section 4.4), with a secret, a signed JWT (RFC 7523) or a certificate (RFC 8705).
import { createHash, createPrivateKey, randomUUID, X509Certificate } from 'node:crypto';
import { type Authentication, present } from '@billhook/contracts';
import { parseRetryAfter } from '@billhook/delivery-core';
import { MAX_REPLY_BYTES, type OutgoingRequest, type Reply } from '@billhook/egress';
import { SignJWT } from 'jose';
import { basicLogin, redacted } from './redaction';
import type { Grant } from './token-cache';

const ASSERTION_SECONDS = 300;
/** The issuer's clock may be behind ours. */
const CLOCK_MARGIN_SECONDS = 30;
/** For an issuer that does not say. A token that ends sooner is renewed after its 401. */
const ASSUMED_LIFETIME_SECONDS = 300;
const LONGEST_LIFETIME_SECONDS = 24 * 3600;
const ACCESS_TOKEN = /^[!-~][ -~]{0,16383}$/;

type Post = (request: Pick<OutgoingRequest, 'url' | 'headers' | 'body'>) => Promise<Reply>;

/** `showsText`: the issuer's own description of an error may be passed on. */
export async function requestToken(client: Authentication, post: Post, showsText: boolean): Promise<Grant> {
  const { authMethod, clientId = '', clientSecret = '', scope } = client;
  const form = new URLSearchParams({
    grant_type: 'client_credentials',
    ...(scope && { scope }),
    ...client.extraParams,
  });
  const headers: Record<string, string> = {
    'Content-Type': 'application/x-www-form-urlencoded',
    Accept: 'application/json',
  };
  const secrets = [clientSecret];
  if (authMethod === 'client_secret_basic') {
    const login = basicLogin(encodeURIComponent(clientId), encodeURIComponent(clientSecret));
    headers.Authorization = `Basic ${login}`;
    secrets.push(login);
  } else form.set('client_id', clientId);
  if (authMethod === 'client_secret_post') form.set('client_secret', clientSecret);
  if (authMethod === 'private_key_jwt') {
    const assertion = await assertionOf(client);
    form.set('client_assertion_type', 'urn:ietf:params:oauth:client-assertion-type:jwt-bearer');
    form.set('client_assertion', assertion);
    secrets.push(assertion);
  }
  const reply = await post({ url: new URL(present(client.tokenUrl)), headers, body: Buffer.from(form.toString()) });
  return grantIn(reply, secrets, showsText);
}

function assertionOf(client: Authentication): Promise<string> {
  const { clientId, keyId, certificate } = client;
  const now = Math.floor(Date.now() / 1000);
  const der = certificate === undefined ? undefined : new X509Certificate(certificate).raw;
  const thumbprint = (hash: string): string | undefined => der && createHash(hash).update(der).digest('base64url');
  return new SignJWT({
    iss: clientId,
    sub: clientId,
    aud: client.assertionAudience ?? client.tokenUrl,
    jti: randomUUID(),
  })
    .setProtectedHeader({
      alg: present(client.algorithm),
      typ: 'JWT',
      kid: keyId,
      x5t: thumbprint('sha1'),
      'x5t#S256': thumbprint('sha256'),
    })
    .setIssuedAt(now - CLOCK_MARGIN_SECONDS)
    .setNotBefore(now - CLOCK_MARGIN_SECONDS)
    .setExpirationTime(now - CLOCK_MARGIN_SECONDS + ASSERTION_SECONDS)
    .sign(createPrivateKey(present(client.privateKey)));
}

function grantIn({ status, headers, body, failure }: Reply, secrets: readonly string[], showsText: boolean): Grant {
  if (status === undefined) return { problem: failure?.message ?? 'The issuer did not answer.' };
  const fields = objectIn(body);
  const { access_token: token, token_type: type } = fields;
  const quote = (value: unknown): string =>
    typeof value === 'string'
      ? redacted(value.slice(0, 1024), secrets)
          .replace(/\p{Cc}+/gu, ' ')
          .slice(0, 300)
          .toWellFormed()
      : '';
  if (status >= 300 || (fields.error && token === undefined)) {
    const said = [quote(fields.error), showsText && quote(fields.error_description)].filter(Boolean).join(': ');
    const redirect =
      status >= 300 && status < 400 ? ` Redirects are not followed. Location: ${quote(headers.get('location'))}` : '';
    return {
      problem: `The issuer answered ${status}${said && ` (${said})`}.${redirect}`,
      retryAfterMs: parseRetryAfter(headers.get('retry-after'), Date.now()),
    };
  }
  if (typeof token !== 'string') {
    if (body.length >= MAX_REPLY_BYTES) return { problem: `The issuer's answer is over ${MAX_REPLY_BYTES / 1024} KB.` };
    return {
      problem: failure?.message ?? `The issuer answered ${status}, but not with JSON that has an access_token.`,
    };
  }
  if (!ACCESS_TOKEN.test(token)) return { problem: 'The access_token is empty, over 16 KB, or not fit for a header.' };
  if (typeof type === 'string' && !/^(bearer(token)?)?$/i.test(type))
    return { problem: `The token_type is "${quote(type)}", and only Bearer is supported.` };
  // Some issuers give the number as a string.
  const seconds = Number(fields.expires_in ?? NaN);
  const lifetime = seconds > 0 ? Math.min(seconds, LONGEST_LIFETIME_SECONDS) : ASSUMED_LIFETIME_SECONDS;
  // An issuer counts from the start of the current second, so a token may end up to a second early.
  return { token, lifetimeMs: 1000 * Math.max(lifetime - 1, lifetime / 2) };
}

function objectIn(body: Buffer): Readonly<Record<string, unknown>> {
  try {
    return Object(JSON.parse(body.toString().trim())) as Record<string, unknown>;
  } catch {
    return {};
  }
}
