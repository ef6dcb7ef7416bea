import type { Recipe } from '@billhook/formats';
import { COMMENTS, lines, literal, readingsOf, signedParts, TOLERANCE_SECONDS } from './writing';

const SECONDS = { seconds: 'Number(sent)', milliseconds: 'Number(sent) / 1000', iso: 'Date.parse(sent) / 1000' };
const SLOTS = {
  body: 'body',
  body_base64: 'body.toString("base64")',
  body_sha256: 'crypto.createHash("sha256").update(body).digest("hex")',
  secret: 'key',
};

export function nodeSnippet(recipe: Recipe): string {
  const { signatures, time, key, hash, hmac, encoding } = recipe;
  const digest = encoding === 'hex_upper' ? 'digest("hex").toUpperCase()' : `digest("${encoding}")`;
  const updates = signedParts(recipe, SLOTS, (text) => text).map((part) => `.update(${part})`);
  return lines(
    'import crypto from "node:crypto";',
    '',
    [COMMENTS.body, COMMENTS.headers, COMMENTS.secrets].map((comment) => `// ${comment}`),
    'export function verify(body, headers, secrets) {',
    '  const find = (name, pattern) =>',
    '    [...(headers[name] ?? "").matchAll(new RegExp(pattern, "g"))].map((match) => match[1]);',
    `  const signatures = find(${literal(signatures.header)}, ${literal(signatures.pattern)});`,
    readingsOf(recipe).map(({ name, header, pattern }) => `  const ${name} = find(${header}, ${pattern})[0] ?? "";`),
    `  // ${time ? COMMENTS.time : COMMENTS.noTime}`,
    time && `  if (!(Math.abs(Date.now() / 1000 - ${SECONDS[time.unit]}) <= ${TOLERANCE_SECONDS})) return false;`,
    '  return secrets.filter(Boolean).some((secret) => {',
    key && `    const encoded = secret.match(${literal(key.pattern)})?.[1];`,
    key
      ? `    const key = encoded ? Buffer.from(encoded, "${key.encoding === 'text' ? 'utf8' : key.encoding}") : secret;`
      : '    const key = secret;',
    `    const expected = crypto.${hmac ? `createHmac("${hash}", key)` : `createHash("${hash}")`}`,
    `      ${updates.join('')}.${digest};`,
    '    return signatures.some((given) => crypto.timingSafeEqual(Buffer.from(given), Buffer.from(expected)));',
    '  });',
    '}',
  );
}
