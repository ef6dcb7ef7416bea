import { messageOf } from '@billhook/telemetry';
import pg from 'pg';
import { ConnectionError } from './errors';
import { LimitedQuery } from './limited-query';
import { clientTimeoutMs, type Limits, SERVER_LIMITS } from './limits';
import { ServerProof } from './server-proof';
import type { Target } from './target';
import type { Watchdog, Watched } from './watchdog';

export interface ConnectionConfig extends pg.PoolConfig {
  readonly target: Target;
  readonly limits: Limits;
  readonly watchdog?: Watchdog;
}

/**
 * A pooler makes up the process id that it greets a client with, so the ids are equal only if the session is this
 * connection's own. Only then is anything set on it. What the URL's `options` have set stays.
 */
const SET_UP = `
  SELECT pg_backend_pid() = $1 AS "isDirect", (
    SELECT count(set_config(name, value, false))
    FROM unnest($2::text[], $3::text[]) wanted(name, value) JOIN pg_settings USING (name)
    WHERE pg_backend_pid() = $1 AND source <> 'client'
  )`;

type Callback = (error: Error | null, result?: unknown) => void;

/** The pool's client. It secures itself, finds out whether it talks to a pooler, and has the server keep its time-outs. */
export class Connection extends pg.Client implements Watched {
  /** Kept by the driver. */
  declare readonly processID: number;
  declare readonly readyForQuery?: boolean;

  /** False behind a pooler, where neither a named statement nor a setting outlasts its transaction. */
  isDirect = true;
  /** Replaces the usual limits from the next transaction on. */
  longLimits: Limits | undefined;
  readonly encrypts: boolean;
  private readonly config: ConnectionConfig;
  private readonly proof: ServerProof;
  private readonly fileError: unknown;

  constructor(config: ConnectionConfig) {
    const { target } = config;
    const proof = new ServerProof(target.tls);
    let ssl: pg.ClientConfig['ssl'] = target.encrypts;
    let fileError: unknown;
    try {
      ssl &&= proof.tlsOptions();
    } catch (error) {
      // The pool does not expect a constructor to throw.
      fileError = error;
    }
    super({ ...config, connectionString: target.connectionString, ssl });
    this.encrypts = target.encrypts;
    this.config = config;
    this.proof = proof;
    this.fileError = fileError;
    // Whoever has a query on this connection gets the error from that.
    this.on('error', () => undefined);
  }

  get isWaiting(): boolean {
    return !this.readyForQuery;
  }

  get doesLongWork(): boolean {
    return this.longLimits !== undefined;
  }

  /** Whether the server's certificate has passed both checks. */
  get isCertified(): boolean {
    return this.encrypts && this.proof.isCertified(this);
  }

  cut(error: Error): void {
    this.connection.stream.destroy(error);
  }

  // eslint-disable-next-line @typescript-eslint/no-explicit-any -- stands for the driver's overloads
  override connect(callback?: (...outcome: any[]) => void): any {
    const opening = this.open().catch((error: unknown) => {
      const failure = new ConnectionError(messageOf(error), { cause: error });
      this.config.target.noteFailure(this.encrypts, failure);
      this.config.watchdog?.connections.delete(this);
      this.connection.stream.destroy();
      throw failure;
    });
    if (!callback) return opening.then(() => this);
    opening.then(() => callback(null, this), callback);
  }

  // eslint-disable-next-line @typescript-eslint/no-explicit-any, @typescript-eslint/explicit-module-boundary-types -- stands for the driver's overloads
  override query(given: any, values?: any, callback?: any): any {
    if (typeof values === 'function') return this.query(given, undefined, values);
    const outage = this.doesLongWork ? undefined : this.config.watchdog?.outage;
    if (outage) this.cut(outage);
    const limits = this.longLimits ?? this.config.limits;
    const timeout = { query_timeout: clientTimeoutMs(limits) };
    const config: pg.QueryConfig = { values, ...(typeof given === 'string' ? { text: given } : given), ...timeout };
    if (this.isDirect && !this.longLimits) return super.query(config, callback);

    const send = (done: Callback): void => {
      const query = new LimitedQuery({ ...config, name: undefined }, limits, () => this.getTransactionStatus() === 'I');
      super.query(Object.assign(query, timeout, { callback: done }));
    };
    if (callback) return send(callback);
    return new Promise((resolve, reject) => send((error, result) => (error ? reject(error) : resolve(result))));
  }

  private async open(): Promise<void> {
    const { limits, watchdog } = this.config;
    const obstacle = this.fileError ?? watchdog?.outage;
    if (obstacle) throw obstacle;
    watchdog?.connections.add(this);
    this.once('end', () => watchdog?.connections.delete(this));
    this.proof.watch(this);
    await super.connect();
    this.proof.confirm(this);
    const values = [this.processID, SERVER_LIMITS, SERVER_LIMITS.map((name) => limits[name])];
    this.isDirect = (await super.query<{ isDirect: boolean }>(SET_UP, values)).rows[0]?.isDirect === true;
    // Not before now: a pooler greets its clients by itself, even while the server is frozen.
    watchdog?.heard();
    this.connection.on('readyForQuery', () => watchdog?.heard());
  }
}
