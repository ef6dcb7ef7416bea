export interface BatchLimits<Item> {
  /** A batch holds at least one item, and more while their sizes add up to no more than this. */
  readonly maxSize: number;
  /** 1 by default. */
  readonly sizeOf?: (item: Item) => number;
  /** How many batches may run at once; 1 by default, which keeps them in order. */
  readonly concurrency?: number;
}

interface Waiting<Item, Result> {
  readonly item: Item;
  readonly size: number;
  resolve(result: Result): void;
  reject(error: unknown): void;
}

/**
 * Lets concurrent callers share one round trip. There is no timer: a batch is whatever arrived in this turn
 * of the event loop or while the previous batch ran, so it adds no delay when idle and grows with the load.
 */
export class Batcher<Item, Result = void> {
  private readonly waiting: Waiting<Item, Result>[] = [];
  private running = 0;
  private size = 0;

  /** `run` returns one result per item, in order, or nothing if there are none to give. */
  constructor(
    private readonly run: (items: Item[]) => Promise<readonly Result[] | void>,
    private readonly limits: BatchLimits<Item>,
  ) {}

  /** The total size of the items that are queued or running. Callers use it to refuse work before the queue grows. */
  get load(): number {
    return this.size;
  }

  add(item: Item): Promise<Result> {
    const size = this.limits.sizeOf?.(item) ?? 1;
    this.size += size;
    if (this.waiting.length === 0) this.schedule();
    return new Promise((resolve, reject) => this.waiting.push({ item, size, resolve, reject }));
  }

  private schedule(): void {
    if (this.running >= (this.limits.concurrency ?? 1)) return;
    this.running++;
    setImmediate(() => void this.runNext());
  }

  private async runNext(): Promise<void> {
    let count = 0;
    let size = 0;
    for (const next of this.waiting) {
      if (count > 0 && size + next.size > this.limits.maxSize) break;
      count++;
      size += next.size;
    }
    const batch = this.waiting.splice(0, count);
    try {
      const results = count > 0 ? await this.run(batch.map(({ item }) => item)) : undefined;
      batch.forEach(({ resolve }, index) => resolve(results?.[index] as Result));
    } catch (error) {
      for (const { reject } of batch) reject(error);
    }
    this.size -= size;
    this.running--;
    if (this.waiting.length > 0) this.schedule();
  }
}
