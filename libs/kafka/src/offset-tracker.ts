interface Entry {
  offset: number;
  finished: boolean;
  next?: Entry;
}

/** Records of one partition finish in any order. Only the unbroken run of finished ones may be committed. */
export class OffsetTracker {
  private oldest: Entry | undefined;
  private newest: Entry | undefined;

  /** `end` is the offset after the last record that was read. */
  constructor(public end: number) {}

  /** Where a reader would have to start in order to miss nothing. */
  get committable(): number {
    return this.oldest?.offset ?? this.end;
  }

  /** The log has lost its records from `offset` on. Those that are unfinished hold the commit there. */
  rewind(offset: number): void {
    for (let entry = this.oldest; entry; entry = entry.next) entry.offset = Math.min(entry.offset, offset);
    this.end = offset;
  }

  /** Offsets must rise, but may have gaps. Returns the function that marks the record finished. */
  begin(offset: number): () => void {
    const entry: Entry = { offset, finished: false };
    if (this.oldest && this.newest) this.newest.next = entry;
    else this.oldest = entry;
    this.newest = entry;
    this.end = offset + 1;
    return () => {
      entry.finished = true;
      while (this.oldest?.finished) {
        const { next } = this.oldest;
        // Unlink the entry. A caller may keep it for long, and through it every later entry would stay in memory.
        this.oldest.next = undefined;
        this.oldest = next;
      }
    };
  }
}
