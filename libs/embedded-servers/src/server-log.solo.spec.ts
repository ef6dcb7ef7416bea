import { open, readFile, stat } from 'node:fs/promises';
import { MAX_LOG_BYTES, trimLog } from './server-log';
import { Workbench } from './test-support/workbench';

it('bounds a log that its writer keeps open, and keeps the newest part', async () => {
  const bench = new Workbench();
  const file = bench.path('server.log');
  const writer = await open(file, 'a');
  await writer.write(`${'x'.repeat(MAX_LOG_BYTES)}newest`);
  await trimLog(file);
  await writer.write('later');
  await writer.close();

  expect(await readFile(file, 'utf8')).toBe('later');
  expect((await stat(`${file}.1`)).size).toBe(MAX_LOG_BYTES);
  expect((await readFile(`${file}.1`, 'utf8')).slice(-6)).toBe('newest');
  await bench.close();
});
