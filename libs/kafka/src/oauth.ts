// SASL/OAUTHBEARER (RFC 7628). kafkajs has it too, but takes the broker's refusal of a token for success.
import { readFile } from 'node:fs/promises';
import type { Settings } from '@billhook/settings';
import { messageOf } from '@billhook/telemetry';
import type { Mechanism } from 'kafkajs';

const TOKEN_WITHIN_MS = 4000;
/** Every connection needs a token, and an outage must not turn them all on the identity provider. */
const KEEP_FAILURE_MS = 2000;
const ASSUMED_LIFETIME_S = 60;
/** A token is replaced after this share of its lifetime, as in Java's client. */
const RENEW_AT = 0.8;
/** RFC 6750. It also keeps the separators of the SASL message out. */
const TOKEN = /^[\w.~+/-]+=*$/;

const tokens = new WeakMap<Settings, { readonly value: Promise<string>; renewAt: number }>();

export function oauthBearer(settings: Settings): Mechanism {
  return {
    mechanism: 'OAUTHBEARER',
    authenticationProvider: ({ saslAuthenticate }) => ({
      async authenticate() {
        const token = await tokenFor(settings);
        if (!TOKEN.test(token)) throw new Error('The OAuth token is empty, or is not a bearer token.');
        const pairs = [`auth=Bearer ${token}`, ...settings.kafkaOauthExtensions];
        const message = Buffer.from(`n,,\x01${pairs.join('\x01')}\x01\x01`);
        const length = Buffer.alloc(4);
        length.writeInt32BE(message.length);
        const refusal = await saslAuthenticate({
          request: { encode: () => Buffer.concat([length, message]) },
          response: { decode: (bytes) => bytes, parse: (bytes) => bytes.subarray(4).toString() },
        });
        if (!refusal) return;
        const cached = tokens.get(settings);
        if (cached) cached.renewAt = Math.min(cached.renewAt, Date.now() + KEEP_FAILURE_MS);
        throw new Error(`The broker refused the OAuth token: ${refusal}`);
      },
    }),
  };
}

async function tokenFor(settings: Settings): Promise<string> {
  if (settings.kafkaOauthTokenFile) return (await readFile(settings.kafkaOauthTokenFile, 'utf8')).trim();
  const cached = tokens.get(settings);
  if (cached && Date.now() < cached.renewAt) return cached.value;
  const value = requestToken(settings).then(
    ({ token, lifetimeS }) => {
      entry.renewAt = Date.now() + RENEW_AT * lifetimeS * 1000;
      return token;
    },
    (error: Error) => {
      entry.renewAt = Date.now() + KEEP_FAILURE_MS;
      throw new Error(`KAFKA_OAUTH_TOKEN_URL gave no token: ${messageOf(error.cause ?? error)}`);
    },
  );
  const entry = { value, renewAt: Infinity };
  tokens.set(settings, entry);
  return value;
}

/** The client credentials grant (RFC 6749, section 4.4). */
async function requestToken(settings: Settings): Promise<{ token: string; lifetimeS: number }> {
  const { kafkaOauthTokenUrl: url = '', kafkaOauthScope: scope, kafkaSaslUsername, kafkaSaslPassword } = settings;
  const credentials = [kafkaSaslUsername, kafkaSaslPassword].map((part = '') => encodeURIComponent(part)).join(':');
  const response = await fetch(url, {
    method: 'POST',
    headers: { authorization: `Basic ${Buffer.from(credentials).toString('base64')}`, accept: 'application/json' },
    body: new URLSearchParams({ grant_type: 'client_credentials', ...(scope && { scope }) }),
    redirect: 'error',
    signal: AbortSignal.timeout(TOKEN_WITHIN_MS),
  });
  const answer = ((await response.json().catch(() => null)) ?? {}) as Record<string, unknown>;
  if (!response.ok || typeof answer.access_token !== 'string')
    throw new Error(`it answered ${response.status} ${String(answer.error ?? 'without access_token').slice(0, 100)}`);
  return { token: answer.access_token, lifetimeS: Number(answer.expires_in) || ASSUMED_LIFETIME_S };
}
