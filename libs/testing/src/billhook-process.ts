import { type ChildProcess, spawn } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { devNull } from 'node:os';
import path from 'node:path';
import type { Variables } from './shared-servers';

/** The developer's own settings must not reach a test: they might name real servers. */
const OWN_SETTINGS = /^(BILLHOOK_|KAFKA_|OTEL_|DATABASE_URL|SMTP_URL|npm_)/;

/** The built `billhook` command as a child process. It stops when this process dies. */
export class BillhookProcess {
  /** Standard output and standard error together; and the first alone. */
  output = '';
  stdout = '';
  readonly child: ChildProcess;
  readonly exited: Promise<number | null>;

  constructor(args: readonly string[], variables: Variables) {
    const inherited = Object.fromEntries(Object.entries(process.env).filter(([name]) => !OWN_SETTINGS.test(name)));
    const script = path.resolve('dist', 'billhook.js');
    const flags = args[0] === 'start' ? (JSON.parse(readFileSync('bin/start-flags.json', 'utf8')) as string[]) : [];
    this.child = spawn(process.execPath, [...flags, script, ...args], {
      env: { ...inherited, BILLHOOK_ENV_FILE: devNull, ...variables },
      stdio: ['pipe', 'pipe', 'pipe', 'ipc'],
    });
    this.child.stdout?.setEncoding('utf8').on('data', (text: string) => {
      this.output += text;
      this.stdout += text;
    });
    this.child.stderr?.setEncoding('utf8').on('data', (text: string) => (this.output += text));
    this.exited = new Promise((resolve) => this.child.on('close', resolve));
  }

  get pid(): number {
    return this.child.pid ?? 0;
  }

  /** Waits for the pattern in the output. Rejects if the process ends first. */
  printed(pattern: RegExp): Promise<RegExpExecArray> {
    return new Promise((resolve, reject) => {
      const streams = [this.child.stdout, this.child.stderr];
      const look = (): void => {
        const match = pattern.exec(this.output);
        if (!match) return;
        for (const stream of streams) stream?.off('data', look);
        resolve(match);
      };
      for (const stream of streams) stream?.on('data', look);
      look();
      void this.exited.then(() => reject(new Error(`billhook ended without printing ${pattern}:\n${this.output}`)));
    });
  }

  signal(signal: NodeJS.Signals): void {
    this.child.kill(signal);
  }

  stop(signal: NodeJS.Signals = 'SIGTERM'): Promise<number | null> {
    this.signal(signal);
    this.signal('SIGCONT');
    return this.exited;
  }
}
