import net from 'node:net';
import tls from 'node:tls';
import { required, type Settings } from '@billhook/settings';
import { type Cluster, Kafka, type KafkaConfig, logLevel, type SASLOptions } from 'kafkajs';
import { createCluster } from './kafkajs-internals';

interface Session {
  readonly cluster: Cluster;
  readonly connected: Promise<void>;
  readonly sockets: Set<net.Socket>;
  closed: boolean;
}

/**
 * A set of connections to the cluster. After any error they are all thrown away, with the metadata, and made
 * anew on the next use: one way to recover, whether a broker died, froze, moved or lost its leadership.
 * A broker answers one request at a time on a connection, so whatever may wait long needs a pool of its own.
 */
export class ConnectionPool {
  private session: Session | undefined;

  constructor(
    private readonly settings: Settings,
    private readonly onFailure?: () => void,
    private readonly requestTimeoutMs = 10_000,
  ) {}

  async use<T>(work: (cluster: Cluster) => Promise<T>): Promise<T> {
    const session = (this.session ??= this.open());
    try {
      await session.connected;
      return await work(session.cluster);
    } catch (error) {
      if (this.session === session) {
        this.reset();
        this.onFailure?.();
      }
      throw error;
    }
  }

  /** Fails whatever is under way. */
  reset(): void {
    const { session } = this;
    if (!session) return;
    this.session = undefined;
    session.closed = true;
    for (const socket of session.sockets) socket.destroy(new Error('The connection was reset.'));
    session.cluster.disconnect().catch(() => undefined);
  }

  private open(): Session {
    const sockets = new Set<net.Socket>();
    const kafka = new Kafka({
      ...connectionOptions(this.settings),
      requestTimeout: this.requestTimeoutMs,
      socketFactory: ({ host, port, ssl, onConnect }) => {
        if (session.closed) throw new Error('The connection was reset.');
        const servername = net.isIP(host) ? undefined : host;
        const socket = ssl
          ? tls.connect({ host, port, servername, ...ssl }, onConnect)
          : net.connect({ host, port }, onConnect);
        sockets.add(socket);
        return socket
          .setKeepAlive(true, 30_000)
          .setNoDelay()
          .once('close', () => sockets.delete(socket));
      },
    });
    const cluster = createCluster(kafka);
    const session: Session = {
      cluster,
      sockets,
      closed: false,
      connected: Promise.resolve().then(() => cluster.connect()),
    };
    return session;
  }
}

function connectionOptions(settings: Settings): KafkaConfig {
  const {
    kafkaSsl,
    kafkaSslCa,
    kafkaSaslMechanism: mechanism,
    kafkaSaslUsername: username,
    kafkaSaslPassword: password,
  } = settings;
  const brokers = required(settings, 'kafkaBrokers');
  return {
    clientId: 'billhook',
    brokers,
    ssl: kafkaSslCa ? { ca: kafkaSslCa } : kafkaSsl,
    sasl: mechanism && ({ mechanism, username, password } as SASLOptions),
    connectionTimeout: 3000,
    // Just enough to try each broker of the list once. Callers decide about trying again.
    retry: { retries: brokers.length - 1, initialRetryTime: 10 },
    logLevel: logLevel.NOTHING,
  };
}
