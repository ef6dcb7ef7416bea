import { closeSync, openSync, readdirSync, readFileSync, rmSync, statSync, truncateSync, writeSync } from 'node:fs';
import path from 'node:path';
import { Kafka, logLevel } from 'kafkajs';
import { until } from './until';

/** A batch begins with its offset, and then its length. */
const LENGTH_AT = 8;
const PREFIX_BYTES = 12;

/** Destroys records of an embedded broker that the caller has started. `dataDir` is the broker's own folder. */
export class KafkaDamage {
  constructor(
    private readonly dataDir: string,
    private readonly broker: { readonly port: number; readonly pid: number | undefined },
  ) {}

  topics(): string[] {
    const names = readdirSync(path.join(this.dataDir, 'topics')).map((folder) => /^(.+)-\d+$/.exec(folder)?.[1]);
    return [...new Set(names)].filter((name) => name !== undefined).sort();
  }

  async deleteTopic(topic: string): Promise<void> {
    const admin = new Kafka({ brokers: [`127.0.0.1:${this.broker.port}`], logLevel: logLevel.NOTHING }).admin();
    await admin.connect();
    await admin.deleteTopics({ topics: [topic] }).finally(() => admin.disconnect());
  }

  /** A power cut: each partition of the topics loses its last `batches`, of which the first is left half written. */
  cutTails(topics: readonly string[], batches: number): Promise<void> {
    const storage = path.join(this.dataDir, 'topics');
    return this.crash(() => {
      for (const folder of readdirSync(storage).filter((name) => topics.includes(name.replace(/-\d+$/, '')))) {
        const segments = readdirSync(path.join(storage, folder)).filter((name) => name.endsWith('.log'));
        cutTail(path.join(storage, folder, segments.sort().at(-1) ?? ''), batches);
      }
    });
  }

  /** A power cut in which a partition's last segment loses its last bytes. */
  cutBytes(partition: string, bytes: number): Promise<void> {
    const segment = this.lastSegment(partition);
    return this.crash(() => truncateSync(segment, statSync(segment).size - bytes));
  }

  /** A failing disk: the last `text` in a partition becomes `changed`, under the running broker. */
  changeBytes(partition: string, text: string, changed: string): void {
    const segment = this.lastSegment(partition);
    const at = readFileSync(segment).lastIndexOf(text);
    if (at < 0) throw new Error(`${partition} does not hold ${text}.`);
    const file = openSync(segment, 'r+');
    writeSync(file, changed, at);
    closeSync(file);
  }

  wipe(): Promise<void> {
    return this.crash(() => rmSync(this.dataDir, { recursive: true }));
  }

  private lastSegment(partition: string): string {
    const folder = path.join(this.dataDir, 'topics', partition);
    const segments = readdirSync(folder).filter((name) => name.endsWith('.log'));
    return path.join(folder, segments.sort().at(-1) ?? '');
  }

  /** Resolves once the supervisor has launched the broker again. */
  private async crash(damage: () => void): Promise<void> {
    const pid = await until(() => this.broker.pid);
    process.kill(pid, 'SIGKILL');
    // The supervisor runs in this process, so it cannot start the broker before the damage is done.
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 100);
    damage();
    await until(() => this.broker.pid !== undefined && this.broker.pid !== pid, 120_000);
  }
}

function cutTail(segment: string, batches: number): void {
  const bytes = readFileSync(segment);
  const starts: number[] = [];
  for (let at = 0; at + PREFIX_BYTES <= bytes.length; at += PREFIX_BYTES + bytes.readInt32BE(at + LENGTH_AT))
    starts.push(at);
  const firstLost = starts.at(-batches) ?? starts[0];
  if (firstLost !== undefined) truncateSync(segment, firstLost + PREFIX_BYTES);
}
