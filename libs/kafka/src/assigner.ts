export interface Member {
  readonly id: string;
  /** Including those that it is still draining. */
  readonly owned: readonly number[];
}

/**
 * Shares out partition numbers. Number n stands for partition n of every topic that the group reads, so one
 * member sees all of an account's traffic. Members keep what they can. A partition that has to move is given to
 * nobody in this round: its owner drains it and rejoins, and the next round hands it on.
 */
export function assignPartitions(members: readonly Member[], count: number): Map<string, number[]> {
  const free = new Set(Array.from({ length: count }, (_, partition) => partition));
  const shares = members
    .map(({ id, owned }) => ({ id, partitions: owned.filter((partition) => free.delete(partition)) }))
    .sort((a, b) => b.partitions.length - a.partitions.length || a.id.localeCompare(b.id));
  const unowned = [...free];
  return new Map(
    shares.map(({ id, partitions }, rank) => {
      const quota = Math.floor(count / shares.length) + (rank < count % shares.length ? 1 : 0);
      const kept = partitions.slice(0, quota);
      return [id, [...kept, ...unowned.splice(0, quota - kept.length)]];
    }),
  );
}
