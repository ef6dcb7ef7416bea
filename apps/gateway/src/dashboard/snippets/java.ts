import type { Recipe } from '@billhook/formats';
import { COMMENTS, lines, literal, readingsOf, signedParts, TOLERANCE_SECONDS } from './writing';

const SECONDS = {
  seconds: 'Long.parseLong(sent)',
  milliseconds: 'Long.parseLong(sent) / 1000',
  iso: 'java.time.Instant.parse(sent).getEpochSecond()',
};
const SLOTS = {
  body: 'body',
  body_base64: 'Base64.getEncoder().encode(body)',
  body_sha256: 'HexFormat.of().formatHex(MessageDigest.getInstance("SHA-256").digest(body)).getBytes(UTF_8)',
  secret: 'key',
};
const KEYS = {
  text: 'match.group(1).getBytes(UTF_8)',
  hex: 'HexFormat.of().parseHex(match.group(1))',
  base64: "Base64.getDecoder().decode(match.group(1).replace('-', '+').replace('_', '/'))",
};
const ENCODINGS = {
  hex: 'HexFormat.of().formatHex',
  hex_upper: 'HexFormat.of().withUpperCase().formatHex',
  base64: 'Base64.getEncoder().encodeToString',
  base64url: 'Base64.getUrlEncoder().withoutPadding().encodeToString',
};

export function javaSnippet(recipe: Recipe): string {
  const { signatures, time, key, hash, hmac, encoding } = recipe;
  const algorithm = hash.toUpperCase();
  return lines(
    '// Java 17 or later.',
    'import static java.nio.charset.StandardCharsets.UTF_8;',
    '',
    'import java.security.*;',
    'import java.util.*;',
    'import java.util.regex.*;',
    hmac && ['import javax.crypto.Mac;', 'import javax.crypto.spec.SecretKeySpec;'],
    '',
    'public class Webhook {',
    [COMMENTS.body, COMMENTS.headers, COMMENTS.secrets].map((comment) => `  // ${comment}`),
    '  public static boolean verify(byte[] body, Map<String, String> headers, List<String> secrets)',
    '      throws GeneralSecurityException {',
    `    List<String> signatures = find(headers, ${literal(signatures.header)}, ${literal(signatures.pattern)});`,
    readingsOf(recipe).map(
      ({ name, header, pattern }) => `    String ${name} = String.join("", find(headers, ${header}, ${pattern}));`,
    ),
    `    // ${time ? COMMENTS.time : COMMENTS.noTime}`,
    time && [
      '    try {',
      `      if (Math.abs(System.currentTimeMillis() / 1000 - ${SECONDS[time.unit]}) > ${TOLERANCE_SECONDS}) return false;`,
      '    } catch (RuntimeException notATime) {',
      '      return false;',
      '    }',
    ],
    '    for (String secret : secrets) {',
    '      if (secret == null || secret.isEmpty()) continue;',
    key && `      Matcher match = Pattern.compile(${literal(key.pattern)}).matcher(secret);`,
    `      byte[] key = ${key ? `match.find() ? ${KEYS[key.encoding]} : ` : ''}secret.getBytes(UTF_8);`,
    hmac
      ? [
          `      Mac hash = Mac.getInstance("Hmac${algorithm}");`,
          `      hash.init(new SecretKeySpec(key, "Hmac${algorithm}"));`,
        ]
      : `      MessageDigest hash = MessageDigest.getInstance("${algorithm.replace('SHA', 'SHA-')}");`,
    signedParts(recipe, SLOTS, (text) => `${text}.getBytes(UTF_8)`).map((part) => `      hash.update(${part});`),
    `      String expected = ${ENCODINGS[encoding]}(hash.${hmac ? 'doFinal' : 'digest'}());`,
    '      for (String given : signatures) {',
    '        if (MessageDigest.isEqual(expected.getBytes(UTF_8), given.getBytes(UTF_8))) return true;',
    '      }',
    '    }',
    '    return false;',
    '  }',
    '',
    '  private static List<String> find(Map<String, String> headers, String name, String pattern) {',
    '    return Pattern.compile(pattern).matcher(headers.getOrDefault(name, ""))',
    '        .results().map(match -> match.group(1)).toList();',
    '  }',
    '}',
  );
}
