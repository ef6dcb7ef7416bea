import type { Event, PublishWarning, Receipt } from '@billhook/contracts';
import { quoted, Refusal } from '@billhook/domain';
import { ERASED_FINGERPRINT } from '../storage/entities';

/** An event that has passed the checks which need no database. */
export interface Candidate {
  readonly event: Event;
  readonly warnings: PublishWarning[];
  readonly idempotency?: { readonly key: string; readonly fingerprint: string };
}

/** One caller's events: all or none. */
export interface Proposal {
  readonly candidates: readonly Candidate[];
  readonly batch: boolean;
  readonly refusal?: Refusal;
}

export type NewEvent = Omit<Candidate, 'warnings'> & { readonly feedId: number };

/** What an idempotency key stands for. If that is a new event, its numbers are there once it is stored. */
export interface KeyUse {
  readonly fingerprint: string;
  readonly event: Pick<Receipt, 'id' | 'sequence' | 'created' | 'shadow'>;
}

export type Outcome = Refusal | ({ readonly event: KeyUse['event'] } & Pick<Receipt, 'repeated' | 'warnings'>)[];

export function keyName(feedId: number, key: string): string {
  return `${feedId} ${key}`;
}

/** Decides which events are new, which are repeats, and which proposals fail. `keys` gains the new events' keys. */
export function deduplicate(
  proposals: readonly Proposal[],
  feedIdOf: (event: Event) => number | undefined,
  keys: Map<string, KeyUse>,
): { fresh: NewEvent[]; outcomes: Outcome[] } {
  const fresh: NewEvent[] = [];
  const outcomes = proposals.map(({ candidates, batch, refusal }): Outcome => {
    if (refusal) return refusal;
    const freshBefore = fresh.length;
    const results = [];
    for (const [index, { event, idempotency, warnings }] of candidates.entries()) {
      const feedId = feedIdOf(event);
      const earlier = feedId !== undefined && idempotency ? keys.get(keyName(feedId, idempotency.key)) : undefined;
      const isReused = earlier && ![idempotency?.fingerprint, ERASED_FINGERPRINT].includes(earlier.fingerprint);
      if (feedId === undefined || isReused) {
        for (const undone of fresh.splice(freshBefore)) {
          if (undone.idempotency) keys.delete(keyName(undone.feedId, undone.idempotency.key));
        }
        const problem = earlier ? keyReused() : unknownAccount(event.accountId);
        return batch ? problem.under(`events.${index}`) : problem;
      }
      results.push({ event: earlier?.event ?? event, repeated: earlier !== undefined, warnings });
      if (earlier) continue;
      fresh.push({ event, idempotency, feedId });
      if (idempotency) keys.set(keyName(feedId, idempotency.key), { fingerprint: idempotency.fingerprint, event });
    }
    return results;
  });
  return { fresh, outcomes };
}

function keyReused(): Refusal {
  return new Refusal(
    'conflict',
    'idempotency_key_reused',
    'This idempotency key was used for a different event.',
    'idempotency_key',
  );
}

function unknownAccount(id: string): Refusal {
  return Refusal.invalid(
    'account_id',
    `There is no account ${quoted(id)}. Create it with PUT /admin/v1/accounts/{id}.`,
  );
}
