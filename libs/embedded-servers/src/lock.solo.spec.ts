import { mkdirSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { lockDataDir, lockFolder } from './lock';
import { Workbench } from './test-support/workbench';

let bench: Workbench;
beforeEach(() => void (bench = new Workbench()));
afterEach(() => bench.close());

it('lets one of several simultaneous processes in, and frees the folder when that one is killed', async () => {
  const owners = [1, 2, 3, 4].map(() => bench.spawnOwner('lock'));
  const errors = (await Promise.all(owners.map(({ started }) => started))).map(({ error }) => error);
  const winner = owners[errors.indexOf(undefined)]!;

  const refusal = `${bench.dataDir} is in use by process ${winner.process.pid}: stop that process, or choose another folder.`;
  expect(errors.filter(Boolean)).toEqual([refusal, refusal, refusal]);
  expect(statSync(bench.dataDir).mode & 0o777).toBe(0o700);

  await winner.kill();
  await (await lockDataDir(bench.dataDir)).release();
});

it('waits past the usual limit for a holder that marks itself as stopping', async () => {
  const holder = await lockDataDir(bench.dataDir);
  const events: string[] = [];
  const onWait = () => {
    holder.markStopping();
    setTimeout(() => void (events.push('released'), holder.release()), 3000);
  };
  await lockFolder(bench.dataDir, 'lock', { runningMs: 2000, stoppingMs: 30_000, onWait });
  expect(events).toEqual(['released']);
});

it('gives up on a holder that never finishes stopping', async () => {
  (await lockDataDir(bench.dataDir)).markStopping();
  await expect(lockFolder(bench.dataDir, 'lock', { runningMs: 0, stoppingMs: 100 })).rejects.toThrow(/long to stop/);
});

it('ignores a claim whose pid now belongs to another process', async () => {
  mkdirSync(join(bench.dataDir, 'lock'), { recursive: true });
  writeFileSync(join(bench.dataDir, 'lock', `${process.pid}.earlier-1.abc`), 'running');
  await expect(lockDataDir(bench.dataDir)).resolves.toBeDefined();
});

it('says in one line what to do about a folder that cannot be made', async () => {
  writeFileSync(bench.dataDir, '');
  await expect(lockDataDir(bench.dataDir)).rejects.toThrow(/^Cannot use .*data .*choose another\.$/);
});
