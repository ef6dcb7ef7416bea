import { ENGLISH } from '@billhook/languages';
import { setLanguage } from '../language/current';
import diagnoses from '../texts/diagnoses/en.json';
import { diagnose } from './diagnose';

setLanguage(ENGLISH, { diagnoses }, 'Acme');

it.each([
  ['dns', null, /host name/],
  ['tls', null, /secure connection/],
  ['refused', null, /refused/],
  ['blocked', null, /may not go/],
  ['redirect', 301, /redirect/],
  ['status', 401, /unauthorised/],
  ['status', 404, /no POST/],
  ['status', 422, /rejected/],
  ['status', 429, /fewer requests/],
  ['status', 500, /failed while handling/],
  ['status', 503, /down or overloaded/],
  ['status', 206, /does not count/],
  // The status line came, but the body did not end in time.
  ['timeout', 200, /in time/],
  ['a_kind_of_a_later_release', null, /delivery failed/],
])('explains %s with status %s', (kind, status, headline) => {
  expect(diagnose(kind, status).headline).toMatch(headline);
});
