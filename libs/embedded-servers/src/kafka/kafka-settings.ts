export const JVM_FLAGS: readonly string[] = [
  // Records live in the page cache, and some 40 MB on the heap. With less room at first, full collections show in the latency.
  '-Xms96m',
  // All of the young generation is in use sooner or later, however little survives in it.
  '-Xmn24m',
  '-Xmx256m',
  // On a small heap, a collector with threads of its own only adds memory and start-up time.
  '-XX:+UseSerialGC',
  // The quick compiler alone: much less CPU at start, at some cost in peak speed.
  '-XX:TieredStopAtLevel=1',
  // No statistics file in the temporary folder, where a kill would leave it behind.
  '-XX:-UsePerfData',
  // A dead broker is started again; one that has lost a thread to a full heap would limp on.
  '-XX:+ExitOnOutOfMemoryError',
  '-Djava.net.preferIPv4Stack=true',
  '-Dorg.slf4j.simpleLogger.showDateTime=true',
  "-Dorg.slf4j.simpleLogger.dateTimeFormat=yyyy-MM-dd'T'HH:mm:ss.SSSXXX",
];

export interface BrokerLayout {
  readonly port: number;
  readonly controllerPort: number;
  /** Relative to the working directory, because `log.dirs` cannot hold a path with a comma in it. */
  readonly storage: string;
}

export function brokerProperties({ port, controllerPort, storage }: BrokerLayout, overrides: object = {}): string {
  const settings: Record<string, string | number | boolean> = {
    'process.roles': 'broker,controller',
    'node.id': 1,
    listeners: `PLAINTEXT://127.0.0.1:${port},CONTROLLER://127.0.0.1:${controllerPort}`,
    'controller.listener.names': 'CONTROLLER',
    'controller.quorum.voters': `1@127.0.0.1:${controllerPort}`,
    'log.dirs': storage,
    'auto.create.topics.enable': false,
    // The default refuses a record just over 1 MiB, and so a full-size event.
    'message.max.bytes': 8 * 1024 * 1024,

    // There is one broker.
    'offsets.topic.replication.factor': 1,
    'offsets.topic.num.partitions': 1,
    'transaction.state.log.min.isr': 1,
    'transaction.state.log.replication.factor': 1,

    // Groups form at once, and may ask for a dead member to be noticed quickly.
    'group.initial.rebalance.delay.ms': 0,
    'group.min.session.timeout.ms': 2_000,
    // After a kill, the new broker has to wait for the old one's session to run out.
    'broker.session.timeout.ms': 3_000,
    'broker.heartbeat.interval.ms': 1_000,
    // Otherwise an idle controller writes a record twice a second, for followers that it does not have.
    'metadata.max.idle.interval.ms': 0,

    // The defaults are sized for a machine of Kafka's own.
    'num.network.threads': 2,
    'num.io.threads': 2,
    'background.threads': 2,
    'group.coordinator.threads': 1,
    // Room for some 75,000 keys. More take another pass.
    'log.cleaner.dedupe.buffer.size': 2 * 1024 * 1024,
  };
  const lines = Object.entries({ ...settings, ...overrides }).map(([key, value]) => `${key}=${value}\n`);
  return `# Billhook writes this file anew at every start.\n${lines.join('')}`;
}
