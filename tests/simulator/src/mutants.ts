/** A fault that Billhook has had, or could have, as an edit to the core's source. */
export interface Mutant {
  readonly fault: string;
  /** From the workspace's `libs`. */
  readonly file: string;
  readonly from: string;
  readonly to: string;
}

const core = (path: string): string => `delivery-core/src/${path}.ts`;

/** The simulator has to catch each of them. They are applied to a copy in a bundle, so the product has no switches. */
export const MUTANTS: readonly Mutant[] = [
  {
    fault: 'ordered or not is decided by the endpoint as it is now',
    file: core('shard/event-admission'),
    from: 'if (isInOrder(interest, event)) lane.intake',
    to: 'if (endpoint.ordered) lane.intake',
  },
  {
    fault: 'a late view matches an event that was accepted during a change',
    file: core('endpoint-directory'),
    from: 'return event.revision !== undefined &&',
    to: 'return true ||',
  },
  {
    fault: 'interests beyond the newest 32 are forgotten',
    file: core('rules/owed'),
    from: 'return endpoint.interestsTruncated &&',
    to: 'return false &&',
  },
  {
    fault: 'the events of shadow mode are sent',
    file: core('shard/event-admission'),
    from: 'if (event.shadow)',
    to: 'if (false)',
  },
  {
    fault: 'a wildcard works only for a whole family',
    file: core('endpoint-directory'),
    from: "dot = name.indexOf('.', dot + 1)",
    to: 'dot = -1',
  },
  {
    fault: 'a cancelled retry keeps its place in the order',
    file: core('lane/rows'),
    from: 'if (lane.pendingSaves === 0)',
    to: 'if (false)',
  },
  {
    fault: "an erased account's events match the endpoints of a new one",
    file: 'domain/src/matching.ts',
    from: 'interest.revision <= (revision ?? Infinity)',
    to: '(interest === interests[0] || interest.revision <= (revision ?? Infinity))',
  },
  {
    fault: 'every probe takes the oldest',
    file: core('lane/sending'),
    from: '[...lane.newest]',
    to: '[...lane.newest].slice(0, 0)',
  },
  {
    fault: 'the breaker holds deliveries for ever',
    file: core('lane/answers'),
    from: 'startedAt - ladderLengthMs(endpoint)',
    to: '-Infinity',
  },
  {
    fault: "a 429's Retry-After holds only its own delivery",
    file: core('rules/outcome'),
    from: 'status === 429 && retryAfterMs > 0',
    to: 'false',
  },
  {
    fault: 'after partitions are added, the old one goes on sending',
    file: core('lane/lane'),
    from: 'setup.hashOf(accountId) % partitionCount',
    to: 'setup.place.partition',
  },
  {
    fault: 'rows of a partition that is gone are left there',
    file: core('shard/sweep'),
    from: 'head.partition % shard.partitionCount',
    to: 'head.partition',
  },
  {
    fault: 'a replay leaves the earlier ladder running',
    file: core('rules/runs'),
    from: 'return { at: startedAt,',
    to: 'return { at: 0,',
  },
  {
    fault: 'a request starts on a view whose lease has run out',
    file: core('turn'),
    from: 'return this.moment.viewAgeMs < VIEW_LEASE_MS',
    to: 'return true',
  },
  {
    fault: 'reconciliation takes an event that has not been read for lost',
    file: core('rules/repair'),
    from: 'event.created < dispatchedUntil &&',
    to: '',
  },
  {
    fault: 'reconciliation does not notice a lost retry',
    file: core('rules/repair'),
    from: 'overdueAt(open) < retriesHandledUntil',
    to: 'false',
  },
  {
    fault: 'a handover does not reserve the rows that are in flight',
    file: core('lane/advance'),
    from: 'if (reservations.length > 0)',
    to: 'if (false)',
  },
  {
    fault: "a partition's next owner does not look for deferred events",
    file: core('shard/sweep'),
    from: 'foundDeferred(shard, queue)',
    to: 'void 0',
  },
  {
    fault: 'a deferred event is read again while its deliveries are under way',
    file: core('shard/deferral'),
    from: 'if (queue.open === 0) shard.deferred.delete(name)',
    to: 'shard.deferred.delete(name)',
  },
];
