import net from 'node:net';
import tls from 'node:tls';
import type { Settings } from '@billhook/settings';
import { messageOf } from '@billhook/telemetry';
import type { Broker, ISocketFactory } from 'kafkajs';
import { checkApiVersions } from './api-versions';
import { createBroker, errorTypeOf, versionsOf } from './kafkajs-internals';
import { oauthBearer } from './oauth';

/** For each of connecting and asking for the API versions. Signing in may need a token too. */
const CONNECT_STEP_MS = 3000;
const CONNECT_WITHIN_MS = 6000;
const ANSWER_WITHIN_MS = 10_000;
/** How long after a time-out callers are refused at once, while a new connection is tried without them. */
const SHUN_MS = 5000;

/** The broker could not be asked, as opposed to having answered with an error. */
export class BrokerUnreachable extends Error {
  constructor(
    readonly address: string,
    cause: unknown,
  ) {
    super(`${address}: ${messageOf(cause)}`, { cause });
  }
}

interface Session {
  readonly broker: Broker;
  /** The callers to fail when the session ends. */
  readonly waiting: Set<(error: unknown) => void>;
  socket?: net.Socket;
  connected?: Promise<void>;
}

/**
 * One connection to one broker, made on first use and again after a failure. A broker answers one request at a time
 * on a connection, so whatever may wait long needs one of its own.
 */
export class BrokerConnection {
  private session: Session | undefined;
  private silence: { readonly error: Error; readonly until: number } | undefined;

  constructor(
    private readonly settings: Settings,
    readonly address: string,
  ) {}

  async use<T>(work: (broker: Broker) => Promise<T>, withinMs = ANSWER_WITHIN_MS): Promise<T> {
    const session = this.session ?? this.open();
    // A frozen broker costs one time-out, and not one for each caller in turn.
    if (this.silence && performance.now() < this.silence.until) throw this.silence.error;
    await session.connected;
    return this.guarded(session, () => work(session.broker), withinMs);
  }

  /** Fails whatever is under way. */
  reset(): void {
    if (this.session) this.end(this.session, new BrokerUnreachable(this.address, 'The connection was reset.'));
  }

  private guarded<T>(session: Session, work: () => Promise<T>, withinMs: number): Promise<T> {
    if (this.session !== session) return Promise.reject(new BrokerUnreachable(this.address, 'The connection closed.'));
    const { promise, resolve, reject } = Promise.withResolvers<T>();
    const timer = setTimeout(() => this.timedOut(session, withinMs), withinMs);
    session.waiting.add(reject);
    work().then(resolve, (error: unknown) => {
      if (!String((error as Error).name).startsWith('KafkaJS') || errorTypeOf(error)) reject(error);
      else if (/time(d )?out/i.test(messageOf(error))) this.timedOut(session, CONNECT_STEP_MS);
      else this.end(session, new BrokerUnreachable(this.address, error));
    });
    return promise.finally(() => {
      clearTimeout(timer);
      session.waiting.delete(reject);
    });
  }

  private timedOut(session: Session, afterMs: number): void {
    if (this.session !== session) return;
    const error = new BrokerUnreachable(this.address, `No answer within ${afterMs / 1000} s.`);
    this.silence = { error, until: performance.now() + SHUN_MS };
    this.end(session, error);
  }

  private end(session: Session, error: unknown): void {
    if (this.session !== session) return;
    this.session = undefined;
    for (const reject of session.waiting) reject(error);
    session.socket?.destroy(new Error('The connection was reset.'));
  }

  private open(): Session {
    const socketFactory: ISocketFactory = ({ host, port, ssl, onConnect }) => {
      // kafkajs would reconnect by itself, and hide that the broker may have restarted.
      if (session.socket || this.session !== session) throw new Error('The connection closed.');
      const servername = net.isIP(host) ? undefined : host;
      const socket = ssl
        ? tls.connect({ host, port, servername, ...ssl }, onConnect)
        : net.connect({ host, port }, onConnect);
      const ended = (cause: unknown): void => this.end(session, new BrokerUnreachable(this.address, cause));
      return (session.socket = socket)
        .setKeepAlive(true, 30_000)
        .setNoDelay()
        .on('error', ended)
        .once('close', () => ended('The broker closed the connection.'));
    };
    const [, host = '', port] = /^\[?(.*?)\]?:(\d+)$/.exec(this.address) ?? [];
    const options = { host, port: Number(port), socketFactory, connectionTimeout: CONNECT_STEP_MS };
    const session: Session = { broker: createBroker({ ...options, ...securityOf(this.settings) }), waiting: new Set() };
    this.session = session;
    const connect = async (): Promise<void> => {
      await session.broker.connect();
      checkApiVersions(this.address, versionsOf(session.broker));
      this.silence = undefined;
    };
    session.connected = this.guarded(session, connect, CONNECT_WITHIN_MS);
    session.connected.catch((error: unknown) => this.end(session, error));
    return session;
  }
}

function securityOf(settings: Settings): { ssl?: tls.ConnectionOptions; sasl?: object } {
  const { kafkaSsl, kafkaSslCa: ca, kafkaSslCert: cert, kafkaSslKey: key, kafkaSaslMechanism: mechanism } = settings;
  const { kafkaSaslUsername: username, kafkaSaslPassword: password } = settings;
  return {
    ssl: kafkaSsl || ca || cert ? { ca, cert, key } : undefined,
    sasl: mechanism === 'oauthbearer' ? oauthBearer(settings) : mechanism && { mechanism, username, password },
  };
}

/** A connection to each broker that is asked for. One that fails leaves the others alone. */
export class Connections {
  private readonly open = new Map<string, BrokerConnection>();

  constructor(private readonly settings: Settings) {}

  to(address: string): BrokerConnection {
    let connection = this.open.get(address);
    if (!connection) this.open.set(address, (connection = new BrokerConnection(this.settings, address)));
    return connection;
  }

  /** Fails whatever is under way. */
  reset(): void {
    for (const connection of this.open.values()) connection.reset();
  }
}
