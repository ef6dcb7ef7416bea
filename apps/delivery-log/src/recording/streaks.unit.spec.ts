import { countsForHealth, freshHealth, track } from './streaks';

const attempt = (completedAt, status = 'failed') => ({ epoch: 0, status, completedAt });

it('reports a streak as soon as it is old enough to disable, and then once a second', () => {
  const health = freshHealth(attempt(0));
  const reported = [0, 9999, 10_000, 10_500, 11_000].filter((at) => track(health, attempt(at), 10_000));
  expect(reported).toEqual([10_000, 11_000]);
});

it('counts a failure only if a request was made', () => {
  const failed = (errorKind) => ({ status: 'failed_permanently', trigger: 'publish', errorKind });
  expect([countsForHealth(failed('timeout')), countsForHealth(failed('breaker_open'))]).toEqual([true, false]);
});

it('counts no failing time from before the last success', () => {
  const health = freshHealth(attempt(0));
  track(health, attempt(9000, 'delivered'), 10_000);
  track(health, attempt(1000), 10_000);
  expect(track(health, attempt(12_000), 10_000)).toBeUndefined();
  expect(track(health, attempt(19_000), 10_000)).toMatchObject({ failingSince: 9000 });
});
