import { createTheme, type CSSVariablesResolver } from '@mantine/core';

export const theme = createTheme({
  primaryColor: 'indigo',
  primaryShade: { light: 8, dark: 8 },
  defaultRadius: 'md',
  respectReducedMotion: true,
  headings: { fontWeight: '650', sizes: { h1: { fontSize: '1.5rem' }, h2: { fontSize: '1.05rem' } } },
});

/** The library's own shades for these fall short of the contrast that WCAG AA asks for. */
export const colours: CSSVariablesResolver = () => ({
  variables: {},
  light: {
    '--mantine-color-dimmed': '#565e66',
    '--mantine-color-placeholder': '#6c747c',
    '--mantine-color-error': '#c92a2a',
    '--mantine-primary-color-light-hover': 'var(--mantine-primary-color-light)',
    '--mantine-color-indigo-light-hover': 'var(--mantine-color-indigo-light)',
    '--page-background': '#f6f7f9',
  },
  dark: {
    '--mantine-color-text': '#e4e5e7',
    '--mantine-color-dimmed': '#adb0b5',
    '--mantine-color-placeholder': '#9a9da3',
    '--mantine-color-error': '#ff8787',
    '--mantine-color-anchor': '#91a7ff',
    '--page-background': '#1a1b1e',
  },
});
