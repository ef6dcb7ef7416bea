/** Forgetting a range only costs a read of the event log. */
const MAX_RANGES = 64;

/** A set of sequence numbers that mostly come in order. */
export class SequenceRanges {
  /** Each holds the numbers after the first, through the second. They are sorted, and none touches another. */
  private readonly ranges: [after: number, through: number][] = [];

  add(sequence: number): void {
    const { ranges } = this;
    const index = ranges.findLastIndex(([after]) => after < sequence);
    let range = ranges[index];
    if (range && range[1] >= sequence - 1) range[1] = Math.max(range[1], sequence);
    else ranges.splice(index + 1, 0, (range = [sequence - 1, sequence]));
    const nextIndex = ranges.lastIndexOf(range) + 1;
    const next = ranges[nextIndex];
    if (next?.[0] === range[1]) range[1] = ranges.splice(nextIndex, 1)[0]?.[1] ?? range[1];
    if (ranges.length > MAX_RANGES) ranges.shift();
  }

  /** The shortest stretch that holds every number after `after`, through `through`, that is not in the set. */
  missing(after: number, through: number): { afterSequence: number; throughSequence: number } | undefined {
    const holding = (sequence: number): [number, number] | undefined =>
      this.ranges.find((range) => range[0] < sequence && sequence <= range[1]);
    const afterSequence = holding(after + 1)?.[1] ?? after;
    const throughSequence = holding(through)?.[0] ?? through;
    return afterSequence < throughSequence ? { afterSequence, throughSequence } : undefined;
  }
}
