import type { Recipe } from '@billhook/formats';
import { COMMENTS, lines, literal, readingsOf, signedParts, TOLERANCE_SECONDS } from './writing';

const TIMES = {
  seconds: ['long', 'at'],
  milliseconds: ['long', 'at / 1000'],
  iso: ['DateTimeOffset', 'at.ToUnixTimeSeconds()'],
};
const SLOTS = {
  body: 'body',
  body_base64: 'Bytes(Convert.ToBase64String(body))',
  body_sha256: 'Bytes(Convert.ToHexString(SHA256.HashData(body)).ToLowerInvariant())',
  secret: 'key',
};
const KEYS = {
  text: 'Bytes(encoded)',
  hex: 'Convert.FromHexString(encoded)',
  base64:
    "Convert.FromBase64String(encoded.Replace('-', '+').Replace('_', '/').PadRight((encoded.Length + 3) / 4 * 4, '='))",
};
const ENCODINGS = {
  hex: 'Convert.ToHexString(digest).ToLowerInvariant()',
  hex_upper: 'Convert.ToHexString(digest)',
  base64: 'Convert.ToBase64String(digest)',
  base64url: "Convert.ToBase64String(digest).Replace('+', '-').Replace('/', '_').TrimEnd('=')",
};

export function csharpSnippet(recipe: Recipe): string {
  const { signatures, time, key, hash, hmac, encoding } = recipe;
  const algorithm = hash.toUpperCase();
  const signed = signedParts(recipe, SLOTS, (text) => `Bytes(${text})`);
  return lines(
    '// .NET 6 or later.',
    ['', '.Collections.Generic', '.Linq', '.Security.Cryptography', '.Text', '.Text.RegularExpressions'].map(
      (name) => `using System${name};`,
    ),
    '',
    'public static class Webhook',
    '{',
    [COMMENTS.body, COMMENTS.headers, COMMENTS.secrets].map((comment) => `    // ${comment}`),
    '    public static bool Verify(byte[] body, IDictionary<string, string> headers, IEnumerable<string> secrets)',
    '    {',
    '        byte[] Bytes(string text) => Encoding.UTF8.GetBytes(text);',
    '        IEnumerable<string> Find(string name, string pattern) =>',
    '            Regex.Matches(headers.TryGetValue(name, out var value) ? value : "", pattern).Select(m => m.Groups[1].Value);',
    '',
    `        var signatures = Find(${literal(signatures.header)}, ${literal(signatures.pattern)});`,
    readingsOf(recipe).map(
      ({ name, header, pattern }) => `        var ${name} = string.Concat(Find(${header}, ${pattern}));`,
    ),
    `        // ${time ? COMMENTS.time : COMMENTS.noTime}`,
    time && [
      `        if (!${TIMES[time.unit][0]}.TryParse(sent, out var at)) return false;`,
      `        if (Math.Abs(DateTimeOffset.UtcNow.ToUnixTimeSeconds() - ${TIMES[time.unit][1]}) > ${TOLERANCE_SECONDS}) return false;`,
    ],
    '        foreach (var secret in secrets.Where(s => !string.IsNullOrEmpty(s)))',
    '        {',
    key && `            var encoded = Regex.Match(secret, ${literal(key.pattern)}).Groups[1].Value;`,
    `            var key = ${key ? `encoded != "" ? ${KEYS[key.encoding]} : ` : ''}Bytes(secret);`,
    `            var signed = new[] { ${signed.join(', ')} }.SelectMany(part => part).ToArray();`,
    `            var digest = ${hmac ? `HMAC${algorithm}.HashData(key, signed)` : `${algorithm}.HashData(signed)`};`,
    `            var expected = Bytes(${ENCODINGS[encoding]});`,
    '            if (signatures.Any(given => CryptographicOperations.FixedTimeEquals(expected, Bytes(given)))) return true;',
    '        }',
    '        return false;',
    '    }',
    '}',
  );
}
