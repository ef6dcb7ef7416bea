import { Keyring } from '@billhook/secrets';
import { refuseNewKeysInQuotes } from './keys-in-quotes';

const [A, B] = ['a'.repeat(32), 'b'.repeat(32)];
const quote = (key) => `"${key}"`;
const start =
  (encryptionKeys, used, adminKeys = [A]) =>
  () =>
    refuseNewKeysInQuotes(
      { encryptionKeys, adminKeys },
      used.map((key) => new Keyring([key]).currentId),
    );

it('refuses any key in quotes in a new database', () => {
  expect(start([A], [], [quote(B)])).toThrow('BILLHOOK_ADMIN_KEY has quotes');
  expect(start([A, quote(B)], [])).toThrow('BILLHOOK_ENCRYPTION_KEYS has quotes');
});

it('lets keys that may be in use keep their quotes', () => {
  expect(start([quote(A)], [quote(A)], [quote(B)])).not.toThrow();
  expect(start([B, quote(A)], [quote(A)])).not.toThrow();
});

it('refuses to rotate to a key in quotes', () => {
  expect(start([quote(B), A], [A])).toThrow('BILLHOOK_ENCRYPTION_KEYS has quotes');
});

it('minds the quotes of an older key only if a key is missing', () => {
  expect(start([B, quote(A)], [B])).not.toThrow();
  expect(start([B, quote(A)], [A])).toThrow('BILLHOOK_ENCRYPTION_KEYS has quotes');
});
