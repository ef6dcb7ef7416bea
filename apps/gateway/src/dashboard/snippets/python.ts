import type { Recipe } from '@billhook/formats';
import { COMMENTS, lines, readingsOf, signedParts, TOLERANCE_SECONDS } from './writing';

const SECONDS = {
  seconds: 'int(sent)',
  milliseconds: 'int(sent) / 1000',
  iso: 'datetime.datetime.fromisoformat(sent.replace("Z", "+00:00")).timestamp()',
};
const SLOTS = {
  body: 'body',
  body_base64: 'base64.b64encode(body)',
  body_sha256: 'hashlib.sha256(body).hexdigest().encode()',
  secret: 'key',
};
const KEYS = {
  text: 'match[1].encode()',
  hex: 'bytes.fromhex(match[1])',
  base64: 'base64.urlsafe_b64decode(match[1] + "==")',
};
const ENCODINGS = {
  hex: 'digest.hex()',
  hex_upper: 'digest.hex().upper()',
  base64: 'base64.b64encode(digest).decode()',
  base64url: 'base64.urlsafe_b64encode(digest).decode().rstrip("=")',
};

/** Python would not join the halves of a surrogate pair that is escaped. */
const quote = (text: string): string => JSON.stringify(text);

export function pythonSnippet(recipe: Recipe): string {
  const { signatures, time, key, hash, hmac, encoding } = recipe;
  const code = lines(
    [COMMENTS.body, COMMENTS.headers, COMMENTS.secrets].map((comment) => `# ${comment}`),
    'def verify(body, headers, secrets):',
    '    def find(name, pattern):',
    '        return re.findall(pattern, headers.get(name, ""))',
    '',
    `    signatures = find(${quote(signatures.header)}, ${quote(signatures.pattern)})`,
    readingsOf(recipe, quote).map(({ name, header, pattern }) => `    ${name} = "".join(find(${header}, ${pattern}))`),
    `    # ${time ? COMMENTS.time : COMMENTS.noTime}`,
    time && [
      '    try:',
      `        if abs(time.time() - ${SECONDS[time.unit]}) > ${TOLERANCE_SECONDS}:`,
      '            return False',
      '    except ValueError:',
      '        return False',
    ],
    '    for secret in filter(None, secrets):',
    key && `        match = re.match(${quote(key.pattern)}, secret)`,
    `        key = ${key ? `${KEYS[key.encoding]} if match else ` : ''}secret.encode()`,
    `        signed = ${signedParts(recipe, SLOTS, (text) => `${text}.encode()`, { quote }).join(' + ')}`,
    `        digest = ${hmac ? `hmac.digest(key, signed, "${hash}")` : `hashlib.${hash}(signed).digest()`}`,
    `        expected = ${ENCODINGS[encoding]}`,
    '        if any(hmac.compare_digest(expected, given) for given in signatures):',
    '            return True',
    '    return False',
  );
  const modules = ['base64', 'datetime', 'hashlib', 'hmac', 're', 'time'].filter((name) => code.includes(`${name}.`));
  return `${modules.map((name) => `import ${name}\n`).join('')}\n\n${code}`;
}
