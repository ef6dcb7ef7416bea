import { existsSync } from 'node:fs';
import { mkdtemp, readdir, rename, rm, writeFile } from 'node:fs/promises';
import { homedir } from 'node:os';
import { isAbsolute, join, resolve } from 'node:path';
import type { Report, ServerOptions } from '../embedded-server';
import { lockFolder } from '../lock';
import { runTied, SUCCESS } from '../process/tied-process';
import { explainingFailures, StartError } from '../start-error';
import { findJava } from './find-java';
import { KAFKA_JARS, KAFKA_POM, KAFKA_VERSION } from './kafka-release';
import { findJarFault } from './verify-jars';

const MAVEN_COMMAND = [
  'mvn',
  '--batch-mode',
  '--strict-checksums',
  // Without this, Maven remembers a failed look-up for a day.
  '--update-snapshots',
  'org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies',
  '-DincludeScope=runtime',
  '-DoutputDirectory=jars',
];
const COMMAND_NOT_FOUND = 'exit code 127';
const DOWNLOAD_TIMEOUT_MS = 20 * 60_000;
const PROGRESS_EVERY_MS = 10_000;
const STAGING_PREFIX = 'kafka-download-';

/** Gives the folder of Kafka's jars, checked against the pinned sums. Maven is needed only if the cache fails that. */
export function fetchKafkaJars(options: Pick<ServerOptions, 'cacheDir' | 'report'> = {}): Promise<string> {
  const { report = () => undefined } = options;
  const cacheDir = resolve(options.cacheDir ?? defaultCacheDir());
  const jars = join(cacheDir, `kafka-${KAFKA_VERSION}`);

  return explainingFailures(cacheDir, async () => {
    if (!(await findJarFault(jars, KAFKA_JARS))) return jars;
    const lock = await lockFolder(cacheDir, 'kafka.download-lock', {
      runningMs: DOWNLOAD_TIMEOUT_MS,
      stoppingMs: DOWNLOAD_TIMEOUT_MS,
      onWait: (pid) => report(`Waiting for process ${pid}, which is downloading Kafka.`),
    });
    try {
      // The lock's last holder may have done the work.
      const fault = await findJarFault(jars, KAFKA_JARS);
      if (!fault) return jars;
      if (existsSync(jars)) report(`The copy of Kafka in ${jars} is damaged: ${fault}.`);
      await install(cacheDir, jars, report);
      return jars;
    } finally {
      await lock.release();
    }
  });
}

function defaultCacheDir(): string {
  const base = process.env['XDG_CACHE_HOME'];
  return join(base && isAbsolute(base) ? base : join(homedir(), '.cache'), 'billhook');
}

/** The jars get their final name only when all of them are there and sound. */
async function install(cacheDir: string, jars: string, report: Report): Promise<void> {
  await findJava();
  for (const name of await readdir(cacheDir)) {
    if (name.startsWith(STAGING_PREFIX)) await rm(join(cacheDir, name), { recursive: true, maxRetries: 5 });
  }
  const staging = await mkdtemp(join(cacheDir, STAGING_PREFIX));
  try {
    report(`Downloading Kafka ${KAFKA_VERSION} (43 MB) with Maven into ${cacheDir}. This happens once.`);
    await download(staging, join(cacheDir, 'maven.log'), report);
    await rm(jars, { recursive: true, force: true });
    await rename(join(staging, 'jars'), jars);
    report(`Kafka ${KAFKA_VERSION} is downloaded and its checksums match.`);
  } finally {
    await rm(staging, { recursive: true, force: true });
  }
}

async function download(staging: string, logFile: string, report: Report): Promise<void> {
  await writeFile(join(staging, 'pom.xml'), KAFKA_POM);
  await writeFile(logFile, '', { mode: 0o600 });
  const since = performance.now();
  const progress = setInterval(() => {
    report(`Still downloading Kafka after ${Math.round((performance.now() - since) / 1000)} s; see ${logFile}.`);
  }, PROGRESS_EVERY_MS);
  const maven = { argv: MAVEN_COMMAND, cwd: staging, env: process.env };
  const outcome = await runTied(maven, logFile, DOWNLOAD_TIMEOUT_MS).finally(() => clearInterval(progress));

  if (outcome === COMMAND_NOT_FOUND) {
    throw new StartError('Maven is needed once, to download Kafka: install Maven (mvn), or set KAFKA_BROKERS.');
  }
  if (outcome !== SUCCESS) {
    throw new StartError(
      `Maven could not download Kafka (${outcome}; see ${logFile}): check the network and Maven's mirror and proxy settings, or set KAFKA_BROKERS.`,
    );
  }
  const fault = await findJarFault(join(staging, 'jars'), KAFKA_JARS);
  if (fault) {
    throw new StartError(
      `The Kafka download is not the pinned one (${fault}; see ${logFile}): delete that jar from Maven's local repository and check your mirror, or set KAFKA_BROKERS.`,
    );
  }
}
