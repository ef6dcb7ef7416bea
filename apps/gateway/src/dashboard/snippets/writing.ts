// What the snippets of all languages share. A format's texts reach a snippet only as string literals.
import type { Recipe, SignedSlot } from '@billhook/formats';

export const TOLERANCE_SECONDS = 300;

export const COMMENTS = {
  body: 'body: the bytes of the request, before any JSON parsing.',
  headers: 'headers: by their names in lower case.',
  secrets: 'secrets: a list of the current one and, during a rotation, the one before.',
  time: 'A request that was recorded and is sent again later is refused.',
  noTime: 'No time is signed, so skip the event ids that you have already seen.',
};

/** A string literal of JavaScript, Java and C#. */
export function literal(text: string): string {
  return JSON.stringify(text).replace(/[^ -~]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

/** The expressions whose bytes, one after the other, are signed. `bytes` turns a string's expression into bytes. */
export function signedParts(
  recipe: Recipe,
  slots: Readonly<Record<SignedSlot, string>>,
  bytes: (expression: string) => string,
  { quote = literal, sigil = '' } = {},
): string[] {
  return recipe.signed.map((part) => {
    if ('slot' in part) return slots[part.slot];
    return bytes('text' in part ? quote(part.text) : sigil + nameOf(recipe, part.reading));
  });
}

/** The variables that hold what is read from headers, with the literals of the header and the pattern. */
export function readingsOf(recipe: Recipe, quote = literal): { name: string; header: string; pattern: string }[] {
  return recipe.readings.map(({ header, pattern }, index) => ({
    name: nameOf(recipe, index),
    header: quote(header),
    pattern: quote(pattern),
  }));
}

function nameOf({ time }: Recipe, reading: number): string {
  return reading === time?.reading ? 'sent' : `field${reading + 1}`;
}

/** Leaves out the lines that are false. */
export function lines(...parts: readonly (string | false | undefined | readonly string[])[]): string {
  const kept = parts.flat().filter((line) => typeof line === 'string');
  return `${kept.join('\n')}\n`;
}
