import { randomBytes } from 'node:crypto';
import { existsSync } from 'node:fs';
import { mkdir, rename, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { EmbeddedServer, ServerOptions } from '../embedded-server';
import { freePorts } from '../free-ports';
import { folderTag } from '../process/leftovers';
import { type Command, runTied, SUCCESS } from '../process/tied-process';
import { StartError } from '../start-error';
import { startServer } from '../start-server';
import type { ServerPlan } from '../supervisor';
import { fetchKafkaJars } from './fetch-kafka-jars';
import { findJava } from './find-java';
import { type BrokerLayout, brokerProperties, JVM_FLAGS } from './kafka-settings';

const STORAGE = 'topics';
const STAGING = 'topics.new';
const PROPERTIES = 'kafka.properties';
const FORMAT_TIMEOUT_MS = 120_000;

export interface KafkaOptions extends ServerOptions {
  /** Added to the usual properties, or in their place: for a secured listener, or for one node of a cluster. */
  properties?(layout: BrokerLayout): Readonly<Record<string, string | number>>;
  /** The nodes of a cluster share one. */
  clusterId?: string;
  /** For the storage tool, such as `--add-scram`. */
  formatArguments?: readonly string[];
}

/** Starts a single supervised Kafka broker on 127.0.0.1, and resolves when it takes connections. */
export async function startKafka(options: KafkaOptions): Promise<EmbeddedServer & { brokers: string }> {
  const java = await findJava();
  const jars = await fetchKafkaJars(options);
  const server = await startServer(options, 'kafka.lock', (dataDir) => kafkaPlan(dataDir, java, jars, options));
  return Object.assign(server, { brokers: `127.0.0.1:${server.port}` });
}

function kafkaPlan(dataDir: string, java: string, jars: string, options: KafkaOptions): ServerPlan {
  const logFile = join(dataDir, 'kafka.log');
  const tagFlag = `-Dbillhook.kafka=${folderTag(dataDir)}`;

  const jvm = (...args: string[]): Command => ({
    argv: [java, tagFlag, ...JVM_FLAGS, '-cp', join(jars, '*'), ...args],
    cwd: dataDir,
    // Java decodes paths by the locale, and a port clash is recognised by its English wording.
    env: { ...process.env, LC_ALL: process.platform === 'darwin' ? 'en_US.UTF-8' : 'C.UTF-8' },
  });

  const configure = async (storage: string, port: number): Promise<void> => {
    // Only the broker talks to the controller, so this port may change at every launch.
    const controllerPort = (await freePorts(2)).find((free) => free !== port) as number;
    const layout = { port, controllerPort, storage };
    await writeFile(join(dataDir, PROPERTIES), brokerProperties(layout, options.properties?.(layout)));
  };

  /** Formats under another name, so that a kill cannot leave half-formatted storage in use. */
  const prepare = async (): Promise<void> => {
    if (existsSync(join(dataDir, STORAGE))) return;
    await mkdir(dataDir, { recursive: true, mode: 0o700 });
    await rm(join(dataDir, STAGING), { recursive: true, force: true });
    // Formatting wants a complete configuration, though it listens on nothing.
    await configure(STAGING, 9092);
    const clusterId = options.clusterId ?? randomBytes(16).toString('base64url');
    // Joined by "=", since an id may begin with a dash.
    const format = jvm(
      'kafka.tools.StorageTool',
      'format',
      `--cluster-id=${clusterId}`,
      '--config',
      PROPERTIES,
      ...(options.formatArguments ?? []),
    );
    const outcome = await runTied(format, logFile, FORMAT_TIMEOUT_MS);
    if (outcome !== SUCCESS) {
      throw new StartError(`Kafka could not format its storage (${outcome}): fix the cause given in ${logFile}.`);
    }
    await rename(join(dataDir, STAGING), join(dataDir, STORAGE));
  };

  return {
    name: 'Kafka',
    logFile,
    readyText: 'Kafka Server started',
    markers: {
      stopSignal: 'SIGTERM',
      isMain: (command) => command.includes(`java ${tagFlag} `),
      isWorker: () => false,
    },

    prepare,

    async command(port: number): Promise<Command> {
      // The storage may have been lost since the last launch. All that Billhook needs of it can be made again.
      await prepare();
      await configure(STORAGE, port);
      return jvm('kafka.Kafka', PROPERTIES);
    },
  };
}
