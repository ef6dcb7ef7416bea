export interface BatchLimits<Item> {
  /** A batch holds at least one item, and more while their sizes add up to no more than this. */
  readonly maxSize: number;
  /** 1 by default. */
  readonly sizeOf?: (item: Item) => number;
  /** How many batches may run at once; 1 by default, which keeps them in order. */
  readonly concurrency?: number;
  /** If given, the owners with little waiting go ahead of those with much. Each owner's items keep their order. */
  readonly ownerOf?: (item: Item) => string;
}

interface Waiting<Item, Result> {
  readonly item: Item;
  readonly size: number;
  readonly owner?: string;
  resolve(result: Result): void;
  reject(error: unknown): void;
}

/**
 * Lets concurrent callers share one round trip. There is no timer: a batch is whatever arrived in this turn
 * of the event loop or while the previous batch ran, so it adds no delay when idle and grows with the load.
 */
export class Batcher<Item, Result = void> {
  private waiting: Waiting<Item, Result>[] = [];
  private running = 0;
  private owesOldest = false;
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
    const owner = this.limits.ownerOf?.(item);
    this.size += size;
    if (this.waiting.length === 0) this.schedule();
    return new Promise((resolve, reject) => this.waiting.push({ item, size, owner, resolve, reject }));
  }

  /** Sorts by how much of its owner's waiting work ends with each item. */
  private smallOwnersFirst(): Waiting<Item, Result>[] {
    const sums = new Map<string | undefined, number>();
    const ranks = new Map<Waiting<Item, Result>, number>();
    for (const waiting of this.waiting) {
      const sum = (sums.get(waiting.owner) ?? 0) + waiting.size;
      sums.set(waiting.owner, sum);
      ranks.set(waiting, this.owesOldest && ranks.size === 0 ? 0 : sum);
    }
    return this.waiting.toSorted((a, b) => (ranks.get(a) ?? 0) - (ranks.get(b) ?? 0));
  }

  private schedule(): void {
    if (this.running >= (this.limits.concurrency ?? 1)) return;
    this.running++;
    setImmediate(() => void this.runNext());
  }

  /** Every other batch begins with the oldest item, so that a large one cannot be passed for ever. */
  private takeBatch(): Waiting<Item, Result>[] {
    const { maxSize, ownerOf } = this.limits;
    const isFair = ownerOf && this.size > maxSize;
    const order = isFair ? this.smallOwnersFirst() : this.waiting;
    this.owesOldest = !!isFair && !this.owesOldest;
    let size = 0;
    const end = order.findIndex((next, index) => (size += next.size) > maxSize && index > 0);
    if (!isFair) return this.waiting.splice(0, end < 0 ? order.length : end);
    const batch = new Set(end < 0 ? order : order.slice(0, end));
    this.waiting = this.waiting.filter((waiting) => !batch.has(waiting));
    return [...batch];
  }

  private async runNext(): Promise<void> {
    const batch = this.takeBatch();
    try {
      const results = batch.length > 0 ? await this.run(batch.map(({ item }) => item)) : undefined;
      batch.forEach(({ resolve }, index) => resolve(results?.[index] as Result));
    } catch (error) {
      for (const { reject } of batch) reject(error);
    }
    for (const { size } of batch) this.size -= size;
    this.running--;
    if (this.waiting.length > 0) this.schedule();
  }
}
