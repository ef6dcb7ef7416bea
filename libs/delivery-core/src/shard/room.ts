// How much a shard may have under way. Beyond that its partition waits in Kafka.
import type { Shard } from '../state';

const INBOX_BYTES = 1024 * 1024;
const MAX_UNFINISHED = 8192;
const MAX_UNFINISHED_BYTES = 32 * 1024 * 1024;
/** Large accounts get no more than this much of the room, so that a small one always finds some. */
const LARGE_SHARE = 0.75;

function isWithin({ unfinished, unfinishedBytes }: Shard, share: number): boolean {
  return unfinished <= share * MAX_UNFINISHED && unfinishedBytes <= share * MAX_UNFINISHED_BYTES;
}

/** Then nothing is fetched until records have left, so a shard's memory does not depend on its lag. */
export function isInboxFull({ inboxBytes }: Shard): boolean {
  return inboxBytes >= INBOX_BYTES;
}

export function hasRoom(shard: Shard): boolean {
  return isWithin(shard, 1);
}

export function isCrowded(shard: Shard): boolean {
  return !isWithin(shard, LARGE_SHARE);
}
