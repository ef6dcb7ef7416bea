// An account's lanes take turns at reading the backlog. Otherwise a thousand of them would each queue a read at once,
// ahead of every other account's, and fetch more rows than the account has sockets for.
import type { Lane, Shard } from '../state';

const READS_PER_ACCOUNT = 16;

/** If it is not the lane's turn, `nextReader` will give the lane once it is. */
export function beginRead(shard: Shard, lane: Lane): boolean {
  let readers = shard.readers.get(lane.accountId);
  if (!readers) shard.readers.set(lane.accountId, (readers = { reads: 0, waiting: new Set() }));
  const mayRead = readers.reads < READS_PER_ACCOUNT;
  if (mayRead) readers.reads++;
  else readers.waiting.add(lane);
  return mayRead;
}

export function endRead(shard: Shard, { accountId }: Lane): void {
  const readers = shard.readers.get(accountId);
  if (readers) readers.reads--;
}

/** The lane that has waited longest, while the account has a read to spare. */
export function nextReader(shard: Shard, accountId: string): Lane | undefined {
  const readers = shard.readers.get(accountId);
  if (!readers || readers.reads >= READS_PER_ACCOUNT) return undefined;
  const [lane] = readers.waiting;
  if (lane) readers.waiting.delete(lane);
  else if (readers.reads === 0) shard.readers.delete(accountId);
  return lane;
}
