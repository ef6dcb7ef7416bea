import { redacted } from './redaction';

const TOKEN = 'eyJhbGciOiJSUzI1NiJ9.eyJzdWIiOiJlcnAifQ.c2lnbmF0dXJl';

it.each([
  [`Bearer ${TOKEN} is bad`, TOKEN, 'Bearer [hidden] is bad'],
  [`cut off: ${TOKEN.slice(0, 30)}`, TOKEN, 'cut off: [hidden]'],
  ['secret=a%26b%20c&x=1', 'a&b c', 'secret=[hidden]&x=1'],
  ['{"password":"a\\"bcd"}', 'a"bcd', '{"password":"[hidden]"}'],
  ['nothing to hide', '', 'nothing to hide'],
])('redacts %s', (text, secret, expected) => expect(redacted(text, [secret])).toBe(expected));
