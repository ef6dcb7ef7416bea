import type { Recipe } from '@billhook/formats';
import { COMMENTS, lines, readingsOf, signedParts, TOLERANCE_SECONDS } from './writing';

const SECONDS = { seconds: '(int) $sent', milliseconds: '(int) $sent / 1000', iso: '(int) strtotime($sent)' };
const SLOTS = {
  body: '$body',
  body_base64: 'base64_encode($body)',
  body_sha256: "hash('sha256', $body)",
  secret: '$key',
};
const KEYS = { text: '$match[1]', hex: 'hex2bin($match[1])', base64: "base64_decode(strtr($match[1], '-_', '+/'))" };
const ENCODINGS = {
  hex: 'bin2hex($digest)',
  hex_upper: 'strtoupper(bin2hex($digest))',
  base64: 'base64_encode($digest)',
  base64url: "rtrim(strtr(base64_encode($digest), '+/', '-_'), '=')",
};

function quote(text: string): string {
  if (/^[ -~]*$/.test(text)) return `'${text.replace(/['\\]/g, '\\$&')}'`;
  return `"${text.replace(/[^ !#%-[\]-~]/gu, (character) => `\\u{${character.codePointAt(0)?.toString(16)}}`)}"`;
}

export function phpSnippet(recipe: Recipe): string {
  const { signatures, time, key, hash, hmac, encoding } = recipe;
  return lines(
    '<?php',
    `// $${COMMENTS.body} Use file_get_contents('php://input').`,
    `// $${COMMENTS.headers} Use array_change_key_case(getallheaders()).`,
    `// $${COMMENTS.secrets}`,
    'function verify(string $body, array $headers, array $secrets): bool',
    '{',
    '    $find = fn ($name, $pattern) =>',
    `        preg_match_all("~$pattern~", $headers[$name] ?? '', $matches) ? $matches[1] : [];`,
    `    $signatures = $find(${quote(signatures.header)}, ${quote(signatures.pattern)});`,
    readingsOf(recipe, quote).map(
      ({ name, header, pattern }) => `    $${name} = $find(${header}, ${pattern})[0] ?? '';`,
    ),
    `    // ${time ? COMMENTS.time : COMMENTS.noTime}`,
    time && `    if (abs(time() - ${SECONDS[time.unit]}) > ${TOLERANCE_SECONDS}) return false;`,
    '    foreach (array_filter($secrets) as $secret) {',
    key
      ? `        $key = preg_match(${quote(`~${key.pattern}~`)}, $secret, $match) ? ${KEYS[key.encoding]} : $secret;`
      : '        $key = $secret;',
    `        $signed = ${signedParts(recipe, SLOTS, (text) => text, { quote, sigil: '$' }).join(' . ')};`,
    `        $digest = ${hmac ? `hash_hmac('${hash}', $signed, $key, true)` : `hash('${hash}', $signed, true)`};`,
    '        foreach ($signatures as $given) {',
    `            if (hash_equals(${ENCODINGS[encoding]}, $given)) return true;`,
    '        }',
    '    }',
    '    return false;',
    '}',
  );
}
