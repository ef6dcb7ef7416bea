import { DAY_MS } from '../retry';
import { dueCertificateWarning, nextCertificateWarningAt } from './certificate-warnings';

const expiringOn = (day, fingerprint = 'A') => ({ certificates: [{ fingerprint, expiresAt: day * DAY_MS }] });

/** The days on which a daily check warns. */
function warningDays(state, from, to) {
  const days = [];
  for (let day = from; day <= to; day++) {
    const warning = dueCertificateWarning(state, day * DAY_MS);
    expect(warning !== undefined).toBe(nextCertificateWarningAt(state) <= day * DAY_MS);
    if (warning) days.push(day);
    state.lastCertificateWarning = warning ?? state.lastCertificateWarning;
  }
  return days;
}

it('warns 30, 7 and 1 days ahead, and on the day', () => {
  expect(warningDays({ credentials: expiringOn(100) }, 0, 200)).toEqual([70, 93, 99, 100]);
});

it('gives one warning for all that are overdue, and starts anew for another certificate', () => {
  const state = { credentials: expiringOn(100) };
  expect(warningDays(state, 95, 98)).toEqual([95]);
  expect(warningDays({ ...state, credentials: expiringOn(110, 'B') }, 99, 104)).toEqual([99, 103]);
  expect(warningDays({ ...state, credentials: { certificates: [] } }, 99, 200)).toEqual([]);
});
