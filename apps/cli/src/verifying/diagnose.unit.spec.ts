import { sign } from '@billhook/sdk';
import { diagnose } from './diagnose';

const SECRET = 'whsec_MfKQ9r8GKYqrTwjUPD8ILPZIo2LaLaSw';
const BODY = '{"name":"José Luis","total":10.50}';

it.each([
  ['nothing wrong', BODY, SECRET, null, /is valid/],
  ['an added line break', `${BODY}\n`, SECRET, 'body_changed', /line break/],
  ['UTF-16', Buffer.from(`\uFEFF${BODY}\r\n`, 'utf16le'), SECRET, 'body_changed', /UTF-16/],
  ['indentation', '{\n  "name": "José Luis",\n  "total": 10.50\n}', SECRET, 'body_changed', /other spacing/],
  ['a body in a string', JSON.stringify(BODY), SECRET, 'body_changed', /JSON string/],
  ['the wrong charset', Buffer.from(BODY).toString('latin1'), SECRET, 'body_changed', /Latin-1/],
  ['a secret in quotes', BODY, `"${SECRET}"`, 'secret_changed', /quotes/],
  ['a secret without its prefix', BODY, SECRET.slice(6), 'secret_changed', /prefix whsec_/],
  ['two mistakes at once', `${BODY}\n`, `${SECRET} `, 'body_changed', /white space around it.*line break/],
  ['an API key', BODY, 'fact_live_abc', 'mismatch', /API key/],
  ['another secret', BODY, 'whsec_other', 'mismatch', /rotation/],
])('explains %s', (_, body, secret, reason, explanation) => {
  expect(diagnose(Buffer.from(body), sign(BODY, SECRET), secret, 300)).toEqual({
    valid: reason === null,
    reason,
    explanation: expect.stringMatching(explanation),
  });
});

it('tells an old signature from a wrong one', () => {
  expect(diagnose(Buffer.from(BODY), sign(BODY, SECRET, { now: 1000 }), SECRET, 300).reason).toBe('stale');
});
