import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { until } from '../test-support/workbench';
import { HAS_PROC, procTable, psTable } from './process-table';

const tables = [
  ...(HAS_PROC ? [{ source: '/proc', table: procTable }] : []),
  ...(existsSync('/bin/ps') ? [{ source: 'ps', table: psTable }] : []),
];

it.each(tables)('$source shows a live process, and takes a zombie for dead', async ({ table }) => {
  // The shell becomes a sleep, which never reaps the child it inherits.
  const parent = spawn('sh', ['-c', 'sleep 61 & echo $!; exec sleep 60']);
  try {
    const pid = Number(String(await once(parent.stdout, 'data')));
    const commandOf = (wanted?: number) => table.listProcesses().find((entry) => entry.pid === wanted)?.command;
    await until(() => commandOf(pid) === 'sleep 61' && commandOf(parent.pid) === 'sleep 60');
    expect(table.birthStamp(pid)).toMatch(/^[\w-]+$/);

    process.kill(pid, 'SIGKILL');
    await until(() => table.birthStamp(pid) === undefined);
    expect(() => process.kill(pid, 0)).not.toThrow();
    expect(commandOf(pid)).toBeUndefined();
  } finally {
    parent.kill();
  }
});
