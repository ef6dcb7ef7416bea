import { majorVersion } from './find-java';

it.each([
  ['java version "1.8.0_402"', 8],
  ['openjdk version "17.0.15" 2025-04-15', 17],
  ['Picked up JAVA_TOOL_OPTIONS: -Xss1m\nopenjdk version "25-ea"', 25],
  ['Unable to locate a Java Runtime.', undefined],
])('reads %j as Java %s', (output, major) => {
  expect(majorVersion(output)).toBe(major);
});
