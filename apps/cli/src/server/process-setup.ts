import { type RunningService, Runtime } from '@billhook/service-host';
import { type Settings, unknownSettings } from '@billhook/settings';
import { createLog, Health, type Log } from '@billhook/telemetry';
import { loadService, type ServiceName } from './services';

/** One Ctrl-C reaches this process from the terminal, from npm and from the launcher. */
const SAME_SIGNAL_MS = 1500;

/** What the services of one process share. */
export class ServiceProcess {
  readonly log: Log;
  readonly health = new Health();

  constructor(
    private readonly settings: Settings,
    private readonly alone: boolean,
  ) {
    this.log = createLog(settings);
    for (const name of unknownSettings(process.env)) this.log.warn(`${name} is not a setting, and is ignored`);
  }

  async run(name: ServiceName): Promise<RunningService> {
    const service = await loadService(name);
    return service.start(new Runtime(this.settings, this.log.child({ service: name }), this.health, this.alone));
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
