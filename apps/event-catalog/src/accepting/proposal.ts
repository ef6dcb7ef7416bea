import type { Event, PublishWarning, Receipt } from '@billhook/contracts';
import { quoted, Refusal } from '@billhook/domain';
import { ERASED_FINGERPRINT } from '../storage/entities';

/** An event that has passed the checks which need no database. */
export interface Candidate {
  readonly event: Event;
  readonly warnings: PublishWarning[];
  /** Its idempotency key. */
  readonly key?: string;
  /** Only if it has a key or an id of its own, by which a repeat is recognised. */
  readonly fingerprint?: string;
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

/** `event` is the stored one, and `given` the one that was published just now. For a repeat they differ. */
export type Outcome =
  Refusal | ({ readonly event: KeyUse['event']; readonly given: Event } & Pick<Receipt, 'repeated' | 'warnings'>)[];

export function keyName(feedId: number, key: string): string {
  return `${feedId} ${key}`;
}

/** An event's own id works as a second idempotency key. */
export function ownIdName(feedId: number, ownId: string): string {
  return `${feedId}#${ownId}`;
}

function namesOf({ feedId, key, event: { ownId } }: NewEvent): string[] {
  const names = key === undefined ? [] : [keyName(feedId, key)];
  if (ownId !== undefined) names.push(ownIdName(feedId, ownId));
  return names;
}

/** The event that this one repeats, if any; or the refusal if its key or its id is another event's. */
function earlierUse(event: NewEvent, keys: ReadonlyMap<string, KeyUse>): KeyUse | Refusal | undefined {
  if (event.fingerprint === undefined) return undefined;
  for (const [index, name] of namesOf(event).entries()) {
    const use = keys.get(name);
    if (!use) continue;
    if (use.fingerprint === event.fingerprint || use.fingerprint === ERASED_FINGERPRINT) return use;
    return index === 0 && event.key !== undefined ? keyReused() : idReused();
  }
  return undefined;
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
    const refuse = (problem: Refusal, index: number): Refusal => {
      for (const name of fresh.splice(freshBefore).flatMap(namesOf)) keys.delete(name);
      return batch ? problem.under(`events.${index}`) : problem;
    };
    const results = [];
    for (const [index, { event, key, fingerprint, warnings }] of candidates.entries()) {
      const feedId = feedIdOf(event);
      if (feedId === undefined) return refuse(unknownAccount(event.accountId), index);
      const placed = { event, key, fingerprint, feedId };
      const earlier = earlierUse(placed, keys);
      if (earlier instanceof Refusal) return refuse(earlier, index);
      results.push({ event: earlier?.event ?? event, given: event, repeated: earlier !== undefined, warnings });
      if (earlier) continue;
      fresh.push(placed);
      if (fingerprint !== undefined) for (const name of namesOf(placed)) keys.set(name, { fingerprint, event });
    }
    return results;
  });
  return { fresh, outcomes };
}

function idReused(): Refusal {
  return new Refusal('conflict', 'event_id_reused', 'A different event of this account has this id.', 'id');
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
