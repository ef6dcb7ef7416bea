import { breaches } from './ledger';
import { runChaos } from './run';

it('loses nothing in a short run, but for the one event that a receiver was told to swallow', async () => {
  const { findings, recoveries } = await runChaos(
    { seed: 1, events: 2000, faults: 6, rate: 100, graceful: false, plantLoss: true },
    () => undefined,
  );
  expect(breaches(findings, false)).toEqual(['1 lost']);
  expect(findings.accepted).toBeGreaterThanOrEqual(2000);
  expect(recoveries.length).toBeGreaterThanOrEqual(6);
}, 420_000);
