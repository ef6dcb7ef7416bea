// `docker run --env-file` and some secret stores leave quotes in a value. A key that is in use with its quotes has to go
// on working, so only whoever knows that the key is new can refuse it.
import { DECLARATIONS } from './declarations';
import type { Settings } from './load';

const KEY_SETTINGS = ['adminKeys', 'serviceKeys', 'encryptionKeys'] as const;

export type KeySetting = (typeof KEY_SETTINGS)[number];

/** Either end is enough, because quotes around a list leave one on its first key and one on its last. */
export function hasQuotes(key: string): boolean {
  return /^["'`]|["'`]$/.test(key);
}

export function quotedKeys(settings: Settings): KeySetting[] {
  return KEY_SETTINGS.filter((name) => settings[name]?.some(hasQuotes));
}

export function quotesMessage(setting: KeySetting): string {
  return `${DECLARATIONS[setting].name} has quotes around a key, and they count as part of it`;
}
