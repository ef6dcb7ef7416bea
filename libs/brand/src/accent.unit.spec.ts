import fc from 'fast-check';
import { accentColours, DARKEST_LIGHT_BACKGROUND, LIGHTEST_DARK_BACKGROUND, parseColour } from './accent';

/** WCAG 2's formula, apart from the library's. */
function contrast(...colours: [string, string]): number {
  const [a = 0, b = 0] = colours.map((hex) =>
    [0.2126, 0.7152, 0.0722].reduce((sum, weight, index) => {
      const value = parseInt(hex.slice(1 + 2 * index, 3 + 2 * index), 16) / 255;
      return sum + weight * (value <= 0.04045 ? value / 12.92 : ((value + 0.055) / 1.055) ** 2.4);
    }, 0.05),
  );
  return Math.max(a / b, b / a);
}

it('keeps text readable with any accent', () => {
  const anyColour = fc.integer({ min: 0, max: 0xffffff }).map((rgb) => `#${rgb.toString(16).padStart(6, '0')}`);
  const examples = ['#ffffff', '#000000', '#ffff00', '#757575', '#777777', '#0000ff'].map((hex): [string] => [hex]);
  const isReadable = fc.property(anyColour, (accent) => {
    const { fill, fillHover, onFill, light, dark } = accentColours(accent);
    const pairs: [string, string][] = [
      [onFill, fill],
      [onFill, fillHover],
      [light.text, light.tint],
      [light.text, '#ffffff'],
      [light.text, DARKEST_LIGHT_BACKGROUND],
      [dark.text, dark.tint],
      [dark.text, '#1a1b1e'],
      [dark.text, LIGHTEST_DARK_BACKGROUND],
    ];
    expect(fill).toBe(accent);
    expect(pairs.filter((pair) => contrast(...pair) < 4.5)).toEqual([]);
  });
  fc.assert(isReadable, { seed: 1, numRuns: 2000, examples });
});

it('reads opaque CSS colours, and nothing else', () => {
  const good = ['#0B7', '00bb77', 'rgb(0, 187, 119)', 'teal'];
  expect(good.map(parseColour)).toEqual(['#00bb77', '#00bb77', '#00bb77', '#008080']);
  const bad = ['#12', '#12345', '#00bb7780', '#ggg', 'transparent', 'red;}', 'constructor', '__proto__', 'url(x)'];
  expect(bad.filter(parseColour)).toEqual([]);
});
