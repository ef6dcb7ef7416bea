import { hasPassed } from './log-progress';

const at = (...pairs) => pairs.map(([finished, end]) => ({ finished, end }));

it.each([
  ['has passed the noted end, though more has come', at([10, 99], [5, 5]), true],
  ['is behind in one partition', at([10, 10], [4, 5]), false],
  ['has read all of a log that was lost and begun anew', at([2, 2], [0, 0]), true],
  ['is behind only in a partition that was added since', at([10, 10], [5, 5], [0, 7]), true],
])('says whether a reader %s', (_, now, passed) => {
  expect(hasPassed(at([0, 10], [0, 5]), now)).toBe(passed);
});
