import { candidatePorts } from './free-ports';

it('offers no port of the ephemeral range', () => {
  const ports = candidatePorts([32_768, 60_999]);
  expect(ports.filter((port) => port >= 32_768 && port <= 60_999)).toEqual([]);
  expect(ports).toEqual(expect.arrayContaining([32_767, 61_000]));
});

it('still offers ports on a host that makes them all ephemeral', () => {
  expect(candidatePorts([1_024, 65_535]).length).toBeGreaterThan(50_000);
});
