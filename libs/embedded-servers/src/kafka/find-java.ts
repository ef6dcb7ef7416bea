import { join } from 'node:path';
import { probe } from '../process/probe';
import { StartError } from '../start-error';

const OLDEST_JAVA = 17;

/** Gives the first Java that is new enough for Kafka: that of JAVA_HOME, or else that on the PATH. */
export async function findJava(): Promise<string> {
  const home = process.env['JAVA_HOME'];
  let tooOld: number | undefined;
  for (const java of home ? [join(home, 'bin', 'java'), 'java'] : ['java']) {
    const version = majorVersion((await probe({ argv: [java, '-version'], cwd: '/', env: process.env })) ?? '');
    if (version !== undefined && version >= OLDEST_JAVA) return java;
    tooOld ??= version;
  }
  const problem = tooOld === undefined ? 'No working Java was found' : `Java ${tooOld} is too old`;
  throw new StartError(
    `${problem} for the embedded Kafka: install Java ${OLDEST_JAVA} or later, or set KAFKA_BROKERS.`,
  );
}

/** Reads the output of `java -version`, in which Java 8 and older call themselves 1.x. */
export function majorVersion(output: string): number | undefined {
  const major = /version "(?:1\.)?(\d+)/.exec(output)?.[1];
  return major === undefined ? undefined : Number(major);
}
