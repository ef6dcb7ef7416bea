import { setTimeout as sleep } from 'node:timers/promises';
import type { EmbeddedServer, Report } from './embedded-server';
import { freePorts, isPortFree } from './free-ports';
import { endProcesses, type ProcessMarkers } from './process/leftovers';
import { signalProcess } from './process/process-table';
import { type Command, spawnTied, type TiedProcess } from './process/tied-process';
import { followLog, trimLog } from './server-log';
import { errorMessage, StartError } from './start-error';
import { waitUntil } from './wait-until';

/** What the supervisor needs to know about one server in one data folder. */
export interface ServerPlan {
  readonly name: string;
  readonly logFile: string;
  readonly markers: ProcessMarkers;
  /** What the server logs once it takes connections. */
  readonly readyText: string;
  /** Runs once, before the first launch, when no earlier process is left. */
  prepare(): Promise<void>;
  /** Runs before every launch, when no earlier process is left. */
  command(port: number): Promise<Command>;
  /** Whether a shutdown has begun that may never finish without the stop signal. */
  isLingering?(): Promise<boolean>;
  /** Runs once, after the last process has ended. */
  cleanUp?(): Promise<void>;
}

/** Recovery after a crash can take minutes on a slow disk, and killing it would only start it over. */
const READY_TIMEOUT_MS = 300_000;
/** A clean stop takes about a second. Both servers recover from the kill that follows a longer one. */
const STOP_GRACE_MS = 20_000;
const RESTART_DELAYS_MS = [100, 500, 1_000, 2_000, 5_000, 10_000] as const;
/** After this long a server counts as having run well, and the delays start over. */
const STEADY_AFTER_MS = 30_000;
const CHECK_EVERY_MS = 500;
const PORT_ATTEMPTS = 5;

class PortTaken extends StartError {}

/** Runs one server, and starts it again on the same port whenever it dies unasked. */
export class Supervisor implements EmbeddedServer {
  port = 0;
  private current: TiedProcess | undefined;
  private supervision: Promise<void> | undefined;
  private stopped: Promise<void> | undefined;
  private readonly stopping = new AbortController();

  constructor(
    private readonly plan: ServerPlan,
    private readonly report: Report,
  ) {}

  get pid(): number | undefined {
    return this.current?.pid;
  }

  /** The caller must call `stop` even if this rejects. */
  async start(port: number | undefined): Promise<void> {
    await this.endProcesses();
    await this.plan.prepare();
    for (let attempt = 1; ; attempt++) {
      this.port = port || ((await freePorts(1))[0] as number);
      try {
        await this.launch();
        break;
      } catch (error) {
        if (!(error instanceof PortTaken) || attempt === PORT_ATTEMPTS) throw error;
      }
    }
    this.supervision = this.supervise();
  }

  stop(): Promise<void> {
    this.stopped ??= this.shutDown();
    return this.stopped;
  }

  private async shutDown(): Promise<void> {
    this.stopping.abort();
    await this.supervision;
    await this.endProcesses();
    // This covers a server that was spawned too recently to show in the process table.
    if (this.pid !== undefined) signalProcess(this.pid, 'SIGKILL');
    await this.current?.ended;
    await this.plan.cleanUp?.();
  }

  private async launch(): Promise<void> {
    const { name, logFile, markers, readyText } = this.plan;
    await this.endProcesses();
    if (!(await isPortFree(this.port))) {
      throw new PortTaken(`${name} cannot listen on 127.0.0.1:${this.port}: free that port, or choose another.`);
    }
    await trimLog(logFile);
    const output = await followLog(logFile);
    const command = await this.plan.command(this.port);
    this.stopping.signal.throwIfAborted();
    const server = spawnTied(command, markers.stopSignal, logFile);
    this.current = server;

    const settled = await waitUntil(async () => {
      this.stopping.signal.throwIfAborted();
      return (await output()).includes(readyText) || server.pid === undefined;
    }, READY_TIMEOUT_MS);
    if (!settled) throw new StartError(`${name} was not ready after ${READY_TIMEOUT_MS / 1000} s: see ${logFile}.`);
    if (server.pid !== undefined) return;

    if ((await output()).includes('Address already in use')) {
      throw new PortTaken(`${name} found its port taken as it started: free the port named in ${logFile}.`);
    }
    throw new StartError(`${name} ended as it started (${await server.ended}): fix the cause given in ${logFile}.`);
  }

  private async supervise(): Promise<void> {
    const { name, logFile } = this.plan;
    let failures = 0;
    for (;;) {
      const since = performance.now();
      await this.monitor();
      if (this.stopping.signal.aborted) return;
      if (performance.now() - since >= STEADY_AFTER_MS) failures = 0;
      this.report(`${name} ended unexpectedly (${await this.current?.ended}) and is starting again; see ${logFile}.`);

      for (;;) {
        await this.pause(RESTART_DELAYS_MS[Math.min(failures++, RESTART_DELAYS_MS.length - 1)] as number);
        if (this.stopping.signal.aborted) return;
        try {
          await this.launch();
          break;
        } catch (error) {
          if (this.stopping.signal.aborted) return;
          this.report(`${errorMessage(error)} Trying again.`);
        }
      }
      this.report(`${name} is running again on port ${this.port}.`);
    }
  }

  /** Looks after the running server until it dies or supervision ends. */
  private async monitor(): Promise<void> {
    while (this.pid !== undefined && !this.stopping.signal.aborted) {
      // A log that cannot be trimmed is no reason to give up on the server.
      await trimLog(this.plan.logFile).catch(() => undefined);
      if ((await this.plan.isLingering?.()) && this.pid !== undefined) {
        signalProcess(this.pid, this.plan.markers.stopSignal);
      }
      await this.pause(CHECK_EVERY_MS);
    }
  }

  private pause(ms: number): Promise<void> {
    return sleep(ms, undefined, { signal: this.stopping.signal }).catch(() => undefined);
  }

  private endProcesses(): Promise<void> {
    return endProcesses(this.plan.markers, STOP_GRACE_MS);
  }
}
