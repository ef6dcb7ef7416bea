import { audit, breaches } from './ledger';

const entries = [0, 1].map((n) => ({
  n,
  data: `{"n":${n}.0}`,
  owedTo: ['a'],
  document: 'd',
  receipt: { id: `e${n}`, sequence: n + 1 },
}));
const arrival = (n, fields = {}) => ({
  endpoint: 'a',
  n,
  eventId: `e${n}`,
  deliveryId: `d${n}`,
  data: entries[n].data,
  at: 1000 * n,
  acknowledged: true,
  ...fields,
});

it.each([
  [[], [arrival(0), arrival(1)], []],
  [['1 lost'], [arrival(0)], []],
  [['1 lost'], [arrival(0), arrival(1, { acknowledged: false })], []],
  [['1 altered'], [arrival(0), arrival(1, { data: '{"n":1}' })], []],
  [['1 misrouted'], [arrival(0), arrival(1), arrival(1, { endpoint: 'b' })], []],
  [['1 out of order'], [arrival(1), arrival(0)], []],
  [['1 duplicates'], [arrival(0), arrival(0), arrival(1)], []],
  [['1 early retries'], [arrival(0), arrival(1)], [{ id: 'd0', nextId: 'd1', startedAt: 0, waitMs: 1001 }]],
])('finds %j', (expected, arrivals, retries) => {
  expect(breaches(audit(entries, arrivals, retries), true)).toEqual(expected);
});
