import { DAY_MS } from '@billhook/domain';
import { MAX_MAILS_A_DAY, nextMailAt } from './mail-pace';

const [NOW, MINUTE, GATHER] = [10 * DAY_MS, 60_000, 5000];
const item = (kind, id, { host = 'erp.test', status = 503, dialect = 'factuarea', failing = true, ...times } = {}) => ({
  news: { kind, failingSince: NOW - DAY_MS, failure: { errorKind: 'status', responseStatus: status } },
  state: { failing, endpoint: { id, dialect, livemode: true, url: `https://${host}/${id}` } },
  ...times,
});
const waitFor = (waiting, told = [], mailTimes = []) => {
  const fresh = { noticedAt: NOW, ...waiting };
  return nextMailAt([fresh], [fresh, ...told], mailTimes, GATHER) - NOW;
};
const toldOf = (kind, id, fields) => item(kind, id, { toldAt: NOW, ...fields });

it('takes one more endpoint for the outage that it has told of, if the host and the cause are the same', () => {
  expect(waitFor(item('failing', 'b'))).toBe(GATHER);
  expect(waitFor(item('failing', 'b'), [toldOf('failing', 'a')])).toBe(DAY_MS);
  for (const other of [{ host: 'shop.test' }, { status: 404 }, { failing: false }])
    expect(waitFor(item('failing', 'b'), [toldOf('failing', 'a', other)])).toBe(15 * MINUTE);
});

it('tells of an endpoint’s given-up events once a day, and at once after a mail about something else', () => {
  expect(waitFor(toldOf('given_up', 'a'))).toBe(DAY_MS);
  expect(waitFor(item('given_up', 'a'), [toldOf('failing', 'a')])).toBe(GATHER);
});

it('keeps a dialect’s promise of a mail for each endpoint, and of silence for a day after it', () => {
  const daily = { dialect: 'invoicetronic' };
  expect(waitFor(item('failing', 'b', daily), [toldOf('failing', 'a', daily)])).toBe(15 * MINUTE);
  expect(waitFor(item('given_up', 'a', daily), [toldOf('failing', 'a', daily)])).toBe(DAY_MS);
});

it('bounds the mails of a day, and keeps the last of them for disabling', () => {
  const sent = (count) => Array(count).fill(NOW);
  expect(waitFor(item('failing', 'a'), [], sent(8))).toBe(DAY_MS);
  expect(waitFor(item('disabled', 'a'), [], sent(MAX_MAILS_A_DAY - 1))).toBe(GATHER);
  expect(waitFor(item('disabled', 'a'), [], sent(MAX_MAILS_A_DAY))).toBe(DAY_MS);
});
