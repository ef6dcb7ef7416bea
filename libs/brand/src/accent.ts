// An operator chooses one colour. Pages and e-mails use it only through the shades made here, which keep text readable.
import { colord, extend } from 'colord';
import a11y from 'colord/plugins/a11y';
import names from 'colord/plugins/names';

extend([a11y, names]);

/** WCAG AA asks for 4.5. The rest is a margin for rounding. */
const READABLE = 4.6;
const WHITE = '#ffffff';
const BLACK = '#000000';
const STEPS = 50;

/** Of the neutral backgrounds in each scheme, the one that is closest to its text. */
export const DARKEST_LIGHT_BACKGROUND = '#e9ecef';
export const LIGHTEST_DARK_BACKGROUND = '#3b3b3b';

export interface AccentShades {
  /** For links and outlines: readable on the scheme's neutral backgrounds, and on `tint`. */
  readonly text: string;
  /** A faint background, as of the chosen item of a menu. */
  readonly tint: string;
}

/** All are `#rrggbb`. */
export interface AccentColours {
  /** The accent itself, as the background of a button. */
  readonly fill: string;
  readonly fillHover: string;
  /** Black or white: the text on `fill` and on `fillHover`. */
  readonly onFill: string;
  readonly light: AccentShades;
  readonly dark: AccentShades;
}

/** An opaque CSS colour as `#rrggbb`. The `#` may be left out, since a `.env` file takes it for a comment. */
export function parseColour(text: string): string | undefined {
  const isHex = /^#?([\da-f]{3}|[\da-f]{6})$/i.test(text);
  if (text.startsWith('#') && !isHex) return undefined;
  const colour = colord(isHex ? text.replace(/^#?/, '#') : text);
  return colour.isValid() && colour.alpha() === 1 ? colour.toHex() : undefined;
}

export function accentColours(accent: string): AccentColours {
  const fill = colord(accent).toHex();
  const onFill = colord(fill).contrast(WHITE) >= colord(fill).contrast(BLACK) ? WHITE : BLACK;
  return {
    fill,
    fillHover: mix(fill, onFill === WHITE ? BLACK : WHITE, 0.12),
    onFill,
    light: shades(fill, mix(WHITE, fill, 0.1), DARKEST_LIGHT_BACKGROUND, BLACK),
    dark: shades(fill, mix('#242424', fill, 0.18), LIGHTEST_DARK_BACKGROUND, WHITE),
  };
}

/** Moves the accent towards `limit`, no further than it takes. */
function shades(accent: string, tint: string, background: string, limit: string): AccentShades {
  const candidates = Array.from({ length: STEPS }, (_, step) => mix(accent, limit, step / STEPS));
  const text = candidates.find((shade) => [tint, background].every((on) => colord(shade).contrast(on) >= READABLE));
  return { text: text ?? limit, tint };
}

function mix(from: string, to: string, share: number): string {
  const [a, b] = [colord(from).toRgb(), colord(to).toRgb()];
  const channel = (name: 'r' | 'g' | 'b'): number => a[name] + (b[name] - a[name]) * share;
  return colord({ r: channel('r'), g: channel('g'), b: channel('b') }).toHex();
}
