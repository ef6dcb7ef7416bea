import { appendFileSync, cpSync, mkdirSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { Workbench } from '../test-support/workbench';
import { fetchKafkaJars } from './fetch-kafka-jars';
import { KAFKA_JARS } from './kafka-release';
import { findJarFault } from './verify-jars';

const JAR = Object.keys(KAFKA_JARS)[0]!;

let soundJars: string;
let bench: Workbench;
let cacheDir: string;
let jars: string;

beforeAll(async () => void (soundJars = await fetchKafkaJars()), 20 * 60_000);
beforeEach(() => {
  bench = new Workbench();
  cacheDir = bench.path('cache');
  jars = join(cacheDir, basename(soundJars));
});
afterEach(() => bench.close());

it('needs no Maven while the cache is sound', async () => {
  cpSync(soundJars, jars, { recursive: true });
  bench.shadowProgram('mvn', 'exit 127');
  expect(await fetchKafkaJars({ cacheDir })).toBe(jars);
});

it('notices a changed, a missing and an extra jar', async () => {
  cpSync(soundJars, jars, { recursive: true });
  appendFileSync(join(jars, JAR), 'x');
  expect(await findJarFault(jars, KAFKA_JARS)).toBe(`${JAR} has the wrong checksum`);
  rmSync(join(jars, JAR));
  expect(await findJarFault(jars, KAFKA_JARS)).toBe(`${JAR} is missing`);
  writeFileSync(join(jars, 'extra.JAR'), '');
  expect(await findJarFault(jars, KAFKA_JARS)).toBe('extra.JAR does not belong');
});

it('replaces a damaged cache once for two callers, and clears away a killed download', async () => {
  mkdirSync(jars, { recursive: true });
  writeFileSync(join(jars, JAR), 'damaged');
  mkdirSync(join(cacheDir, 'kafka-download-killed'));
  const lines: string[] = [];
  const fetchJars = () => fetchKafkaJars({ cacheDir, report: (line) => lines.push(line) });

  expect(await Promise.all([fetchJars(), fetchJars()])).toEqual([jars, jars]);
  expect(await findJarFault(jars, KAFKA_JARS)).toBeUndefined();
  expect(lines.filter((line) => line.startsWith('Downloading'))).toHaveLength(1);
  expect(readdirSync(cacheDir).filter((name) => name.startsWith('kafka-'))).toEqual([basename(jars)]);
});

it.each([
  ['is missing', 'exit 127', /^Maven is needed once.*install Maven.*KAFKA_BROKERS\.$/],
  ['fails', 'exit 1', /^Maven could not download Kafka .*maven\.log.*KAFKA_BROKERS\.$/],
  ['brings other bytes', `mkdir jars; echo x > jars/${JAR}`, /^The Kafka download .*wrong checksum.*KAFKA_BROKERS\.$/],
])('says in one line what to do when Maven %s, and caches nothing', async (_, script, message) => {
  bench.shadowProgram('mvn', script);
  await expect(fetchKafkaJars({ cacheDir })).rejects.toThrow(message);
  expect(readdirSync(cacheDir).filter((name) => name.startsWith('kafka-'))).toEqual([]);
});
