/** One partition of a Kafka topic, in memory. */
export class MemoryTopic<Value> {
  readonly records: Value[] = [];
  /** By consumer group. */
  readonly committed = new Map<string, number>();
  readonly readers = new Set<() => void>();

  /** The records before this offset are gone. */
  start = 0;
  private readonly times: number[] = [];

  firstFrom(offset: number): { value: Value; at: number } | undefined {
    const first = Math.max(offset, this.start);
    return first < this.records.length
      ? { value: this.records[first] as Value, at: this.times[first] ?? 0 }
      : undefined;
  }

  append(value: Value, at = 0): void {
    this.records.push(value);
    this.times.push(at);
    for (const wake of this.readers) wake();
  }
}

/** Records finish in any order, and only the unbroken run of finished ones may be committed. */
export class MemoryOffsets {
  private readonly finished = new Set<number>();

  constructor(public committable: number) {}

  finish(offset: number): void {
    if (offset < this.committable || this.finished.has(offset)) throw new Error('A record was finished twice.');
    this.finished.add(offset);
    while (this.finished.delete(this.committable)) this.committable++;
  }
}
