import { Event } from '@billhook/contracts';
import { newShard, step } from '../step';
import { Turn } from '../turn';
import { foundDeferred, mustDefer } from './deferral';

const place = { pool: 'default', partition: 0 };
const momentAt = (now) => ({ now, viewAgeMs: 0, canSend: () => true });

/** Whether the first of 300 events of one account is deferred, once it has waited for a second. */
function isDeferred({ bytes = 1000, behind = [], deferred = [] }) {
  const shard = newShard({ place, partitionCount: 1 });
  const read = (accountId) => ({ type: 'eventRead', record: { bytes }, event: Event.fromPartial({ accountId }) });
  step(shard, [...Array(300).fill('large'), ...behind].map(read), momentAt(0));
  for (const accountId of deferred) foundDeferred(shard, { ...place, accountId });
  return mustDefer(new Turn(shard, momentAt(1000)), shard.events[0], 1);
}

it.each([
  ['nobody', {}, false],
  ['an account behind it', { behind: ['small'] }, true],
  ['an account that is deferred', { deferred: ['other'] }, true],
  ['whoever is behind a full inbox', { bytes: 4000 }, true],
])('defers a large account only if it keeps another waiting: %s', (_who, partition, expected) => {
  expect(isDeferred(partition)).toBe(expected);
});
