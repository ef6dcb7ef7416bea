import { freePorts, isPortFree } from './free-ports';

it('gives parallel callers distinct free ports', async () => {
  const ports = (await Promise.all([freePorts(150), freePorts(150)])).flat();
  expect(new Set(ports).size).toBe(300);
  expect(await isPortFree(ports[0]!)).toBe(true);
});
