import { type RunningService, Runtime, serveHealth } from '@billhook/service-host';
import { quotedKeys, quotesMessage, type Settings, unknownSettings } from '@billhook/settings';
import { createLog, Health, type Log, type RunningTelemetry, startTelemetry } from '@billhook/telemetry';
import { loadService, type ServiceName } from './services';

/**
 * Signals within this time count as one: a single Ctrl-C arrives from the terminal, from npm and from
 * `bin/billhook.js`.
 */
const SAME_SIGNAL_MS = 1500;

/** What the services of one process share: the log, the probes and the telemetry. */
export class ServiceProcess {
  readonly health = new Health();
  /** The process is not ready before this is set, or after `stopServing`. */
  serving = false;
  private readonly loopEndings: (() => Promise<void>)[] = [];

  private constructor(
    private readonly settings: Settings,
    private readonly alone: boolean,
    readonly log: Log,
    readonly telemetry: RunningTelemetry,
  ) {}

  /** `lone` names the service that has the process to itself, if one does. */
  static async open(settings: Settings, lone?: ServiceName): Promise<ServiceProcess> {
    const { host, healthPort } = settings;
    const log = createLog(settings);
    for (const name of unknownSettings(process.env)) log.warn(`${name} is not a setting, and is ignored`);
    for (const setting of quotedKeys(settings)) log.warn(quotesMessage(setting));
    const telemetry = await startTelemetry(lone ? `billhook-${lone}` : 'billhook', healthPort !== undefined, log);
    const opened = new ServiceProcess(settings, lone !== undefined, log, telemetry);
    opened.health.readiness.add(lone ?? 'billhook', () => {
      if (!opened.serving) throw new Error('Starting or stopping.');
    });
    if (healthPort !== undefined) await serveHealth(opened.health, telemetry.scrape, host, healthPort);
    return opened;
  }

  async run(name: ServiceName): Promise<RunningService> {
    const service = await loadService(name);
    const log = this.log.child({ service: name });
    return service.start(new Runtime(this.settings, log, this.health, this.alone, (end) => this.loopEndings.push(end)));
  }

  /** Comes before the services are stopped. */
  async stopServing(): Promise<void> {
    this.serving = false;
    await Promise.all(this.loopEndings.map((end) => end()));
  }
}

/** Resolves on a signal, or when the npm or launcher that started this process is gone. A second signal ends it at once. */
export function untilAskedToStop(): Promise<void> {
  return new Promise((resolve) => {
    let askedAt: number | undefined;
    const ask = (): void => {
      askedAt ??= Date.now();
      if (Date.now() - askedAt > SAME_SIGNAL_MS) process.exit(1);
      resolve();
    };
    for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, ask);
    // A terminal that has closed must not end the drain.
    for (const stream of [process.stdout, process.stderr]) stream.on('error', () => undefined);
    process.on('disconnect', resolve);
    const parent = process.ppid;
    if (process.env.npm_lifecycle_event === 'start')
      setInterval(() => process.ppid !== parent && resolve(), 250).unref();
  });
}
