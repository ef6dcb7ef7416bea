import { buildSync } from 'esbuild';
import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, mkdtempSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { createInterface } from 'node:readline';
import { folderTag } from '../process/leftovers';
import { listProcesses, type ProcessEntry } from '../process/process-table';
import { waitUntil } from '../wait-until';

export interface Owner {
  readonly process: ChildProcess;
  readonly started: Promise<{ error?: string; pid: number; url: string; brokers: string }>;
  kill(): Promise<void>;
}

/** A private folder with an awkward name, and everything that one test starts in it. */
export class Workbench {
  private readonly root = realpathSync(mkdtempSync(join(tmpdir(), 'billhook test, é ')));
  private readonly undo: (() => unknown)[] = [];
  readonly dataDir: string = this.path('data');

  path(name: string): string {
    return join(this.root, name);
  }

  async keep<T extends { stop(): Promise<void> }>(starting: Promise<T>): Promise<T> {
    const server = await starting;
    this.undo.push(() => server.stop());
    return server;
  }

  /** Runs the library as it is shipped, bundled, in a process of its own. */
  spawnOwner(what: 'kafka' | 'postgres' | 'lock'): Owner {
    const bundle = this.path('owner.js');
    if (!existsSync(bundle)) {
      const entryPoints = [join(__dirname, 'owner-main.ts')];
      buildSync({ entryPoints, outfile: bundle, bundle: true, platform: 'node', packages: 'external' });
    }
    const child = spawn(process.execPath, [bundle, what, this.dataDir], {
      env: { ...process.env, NODE_PATH: join(__dirname, '../../../../node_modules') },
      stdio: ['pipe', 'pipe', 'inherit'],
    });
    const exited = once(child, 'exit');
    const kill = async (): Promise<void> => {
      child.kill('SIGKILL');
      await exited;
    };
    this.undo.push(kill);
    const started = once(createInterface(child.stdout), 'line').then(([line]) => JSON.parse(line as string));
    return { process: child, started, kill };
  }

  /** Every live process of the servers in the data folder, watchers included. */
  processes(): ProcessEntry[] {
    return listProcesses().filter(({ command }) => command.includes(folderTag(this.dataDir)));
  }

  setEnv(name: string, value: string): void {
    const before = process.env[name];
    process.env[name] = value;
    this.undo.push(() => (before === undefined ? delete process.env[name] : (process.env[name] = before)));
  }

  /** Puts a shell script first on the PATH. */
  shadowProgram(name: string, script: string): void {
    mkdirSync(this.path('bin'), { recursive: true });
    writeFileSync(this.path(`bin/${name}`), `#!/bin/sh\n${script}\n`, { mode: 0o755 });
    this.setEnv('PATH', this.path('bin') + delimiter + process.env['PATH']);
  }

  async close(): Promise<void> {
    for (const undo of this.undo.reverse()) await undo();
    await until(() => this.processes().length === 0);
    rmSync(this.root, { recursive: true, force: true });
  }
}

export async function until(condition: () => boolean | Promise<boolean>): Promise<void> {
  if (!(await waitUntil(condition, 60_000))) throw new Error(`Never became true: ${condition.toString()}`);
}
