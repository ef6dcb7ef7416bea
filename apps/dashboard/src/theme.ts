import type { AccentColours, AccentShades } from '@billhook/brand';
import {
  createTheme,
  type CSSVariablesResolver,
  defaultVariantColorsResolver,
  type MantineThemeOverride,
} from '@mantine/core';

const PRIMARY = 'indigo';

/** Without `accent`, as when the gateway cannot be reached, the library's own shades stay. */
export function themeWith(accent: AccentColours | undefined): MantineThemeOverride {
  return createTheme({
    primaryColor: PRIMARY,
    primaryShade: { light: 8, dark: 8 },
    defaultRadius: 'md',
    respectReducedMotion: true,
    headings: { fontWeight: '650', sizes: { h1: { fontSize: '1.5rem' }, h2: { fontSize: '1.05rem' } } },
    components: {
      Button: { defaultProps: { variant: 'filled' } },
      Checkbox: { defaultProps: { iconColor: 'var(--mantine-color-body)' } },
    },
    // Only a button has the accent itself. Its border keeps it apart from a page of the same colour.
    variantColorResolver: (input) =>
      accent && input.variant === 'filled' && input.color === PRIMARY
        ? {
            background: accent.fill,
            hover: accent.fillHover,
            color: accent.onFill,
            border: `1px solid color-mix(in srgb, ${accent.onFill} 25%, ${accent.fill})`,
          }
        : defaultVariantColorsResolver(input),
  });
}

/** Links, focus rings, ticks and bars have to stand out from the page, so they get the shade that text gets. */
function primaryVariables({ text, tint }: AccentShades): Record<string, string> {
  const shades = { filled: text, 'filled-hover': text, text, light: tint, 'light-hover': tint, 'light-color': text };
  const named = Object.entries(shades).map(([shade, colour]) => [`--mantine-color-${PRIMARY}-${shade}`, colour]);
  return { ...Object.fromEntries(named), '--mantine-color-anchor': text };
}

/** The library's own greys and reds fall short of the contrast that WCAG AA asks for. */
export function coloursWith(accent: AccentColours | undefined): CSSVariablesResolver {
  return () => ({
    variables: {},
    light: {
      '--mantine-color-dimmed': '#565e66',
      '--mantine-color-placeholder': '#6c747c',
      '--mantine-color-error': '#c92a2a',
      '--page-background': '#f6f7f9',
      ...(accent && primaryVariables(accent.light)),
    },
    dark: {
      '--mantine-color-text': '#e4e5e7',
      '--mantine-color-dimmed': '#adb0b5',
      '--mantine-color-placeholder': '#9a9da3',
      '--mantine-color-error': '#ff8787',
      '--page-background': '#1a1b1e',
      ...(accent && primaryVariables(accent.dark)),
    },
  });
}
