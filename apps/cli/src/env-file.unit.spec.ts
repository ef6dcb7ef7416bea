import { settingsIn } from './env-file';

const TEXT = `# Ours\nexport BILLHOOK_PORT=9000 # a comment\n\n  BILLHOOK_MAIL_FROM = "Žofie <z@example.com>"\nNODE_OPTIONS=--inspect\nSMTP_URL='smtp://u:p#1@mail'\n`;

it.each([
  ['UTF-8', Buffer.from(TEXT)],
  ['a byte-order mark and CRLF', Buffer.from(`\uFEFF${TEXT.replaceAll('\n', '\r\n')}`)],
  ['CR alone', Buffer.from(TEXT.replaceAll('\n', '\r'))],
  ['UTF-16', Buffer.from(`\uFEFF${TEXT}`, 'utf16le')],
  ['no last line break', Buffer.from(TEXT.trimEnd())],
])('takes its own settings from a file with %s', (_, file) => {
  expect(settingsIn(file)).toEqual({
    BILLHOOK_PORT: '9000',
    BILLHOOK_MAIL_FROM: 'Žofie <z@example.com>',
    SMTP_URL: 'smtp://u:p#1@mail',
  });
});

it('takes nothing from an empty file', () => expect(settingsIn(Buffer.alloc(0))).toEqual({}));

it.each([
  ['A=1\nBILLHOOK_PORT: 9000', 'line 2 must be BILLHOOK_PORT=value'],
  ['set BILLHOOK_PORT=9000', 'line 1 must be BILLHOOK_PORT=value'],
  ['BILLHOOK_HOST="a\nBILLHOOK_PORT="1"', 'line 1 has a quote that is not closed'],
  ['BILLHOOK_HOST="a\nBILLHOOK_PORT=1', 'line 1 has a quote that is not closed'],
  ['OTHER="a\nBILLHOOK_PORT=1\n"', 'line 2 must be BILLHOOK_PORT=value'],
  ['BILLHOOK_ADMIN_KEY=abcdefgh#ijk', 'line 1 has a # in its value'],
  ['BILLHOOK_ADMIN_KEY=#abcdefgh', 'line 1 has a value that starts with #'],
])('names the line in %j that would lose a setting', (text, message) => {
  expect(() => settingsIn(Buffer.from(text))).toThrow(message);
});
