export interface EmbeddedServer {
  readonly port: number;
  /** The server's current process id; undefined between a death and the restart. */
  readonly pid: number | undefined;
  /** Stops it cleanly (also when it is frozen by SIGSTOP) and ends supervision. Safe to call twice. */
  stop(): Promise<void>;
}

export type Report = (line: string) => void;

export interface ServerOptions {
  /** Holds the server's data, settings and log. It is created if need be. */
  dataDir: string;
  /** A free port is picked if this is left out. */
  port?: number;
  /** Receives progress and restarts, worded for people. */
  report?: Report;
  /** Where downloads are kept: by default `$XDG_CACHE_HOME/billhook`, or else `~/.cache/billhook`. */
  cacheDir?: string;
}
