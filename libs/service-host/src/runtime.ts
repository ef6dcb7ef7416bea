import type { Settings } from '@billhook/settings';
import type { Health, Log } from '@billhook/telemetry';

/** What the process gives a service. It is also the token under which providers ask for it. */
export class Runtime {
  constructor(
    readonly settings: Settings,
    readonly log: Log,
    readonly health: Health,
    /** Whether the service has the process to itself. */
    readonly alone: boolean,
    /** Takes the function that ends a background loop which calls other services. It runs before any of them stops. */
    readonly beforeStop: (end: () => Promise<void>) => void,
  ) {}
}

export interface RunningService {
  /** The `host:port` that it listens on. */
  readonly address: string;
  /** Finishes the work in progress first. */
  stop(): Promise<void>;
}

export function joinHostPort(host: string, port: number | string): string {
  return `${host.includes(':') ? `[${host}]` : host}:${port}`;
}
