import { Keyring } from '@billhook/secrets';
import { hasQuotes, type KeySetting, quotedKeys, quotesMessage, required, type Settings } from '@billhook/settings';

/**
 * Quotes that an env file has left around a key count as part of it. A key that is in use like that has to go on working,
 * so only one that is known to be new is refused. `usedIds` are the ids of the encryption keys that the database uses.
 */
export function refuseNewKeysInQuotes(settings: Settings, usedIds: readonly string[]): void {
  const setting = settingWithNewKeyInQuotes(settings, usedIds);
  if (setting) throw new Error(`${quotesMessage(setting)}. Remove them.`);
}

function settingWithNewKeyInQuotes(settings: Settings, usedIds: readonly string[]): KeySetting | undefined {
  // In a new database every key is new. Later, only the encryption keys have left a trace of their use.
  if (usedIds.length === 0) return quotedKeys(settings)[0];
  const keys = required(settings, 'encryptionKeys');
  const unused = keys.filter((key) => !usedIds.includes(new Keyring([key]).currentId));
  const isKeyMissing = keys.length - unused.length < usedIds.length;
  // The first key is about to encrypt. An older one does no harm, unless its quotes may hide the key that is missing.
  return unused.some((key) => hasQuotes(key) && (key === keys[0] || isKeyMissing)) ? 'encryptionKeys' : undefined;
}
