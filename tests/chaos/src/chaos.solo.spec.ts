import { diagnose } from './diagnosis';
import { runChaos } from './run';

it('loses nothing in a short run, but for the one event that a receiver was told to swallow', async () => {
  const { audit, records, repaired } = await runChaos(
    { seed: 1, events: 2000, faults: 6, rate: 100, graceful: false, plantLoss: true, changes: true },
    () => undefined,
  );
  const [planted, ...others] = audit.findings;
  expect(diagnose(others, records)).toBe('');
  expect(repaired).toBe(0);
  expect(planted).toMatchObject({ kind: 'lost', why: 'logged as delivered, but never acknowledged' });
  expect(records.events.length).toBeGreaterThanOrEqual(2000);
  expect(records.faults).toHaveLength(6);
}, 420_000);
