// A batch of writes takes one statement for each type of change, which loses their order: a row that one write removes
// and the next puts back would end up removed. So changes that concern the same thing go in separate rounds.
import type { BacklogChange, BacklogWrite } from '@billhook/delivery-core';

export interface Round {
  readonly changes: (BacklogChange & { readonly write: BacklogWrite })[];
  /** The writes whose last change is in this round. */
  readonly completed: BacklogWrite[];
}

/** The order in which a round makes its changes. The other types come last, one by one. */
export const BATCHED_TYPES = ['put', 'keep', 'reserve', 'remove', 'mark'] as const;

export function orderKeyOf(change: BacklogChange): string | undefined {
  if (change.type === 'remove') return change.orderKey;
  return change.type === 'put' || change.type === 'keep' ? change.row.orderKey : undefined;
}

/** Made one after another, the rounds leave what the writes would have left. Most batches need one or two. */
export function inRounds(writes: readonly BacklogWrite[]): Round[] {
  const rounds: Round[] = [];
  const roundAt = (index: number): Round => (rounds[index] ??= { changes: [], completed: [] });
  for (const ofEndpoint of Map.groupBy(writes, ({ endpointId }) => endpointId).values()) {
    /** For each row, event and document, the first round after its last change. */
    const freeFrom = new Map<string, number>();
    let [first, end] = [0, 0];
    for (const write of ofEndpoint) {
      const documents = write.changes.flatMap((change) => orderKeyOf(change) ?? []).map((key) => `document ${key}`);
      const subjects = [...write.changes.flatMap(subjectsOf), ...documents];
      const isWide = write.changes.some(concernsAllRows);
      let next = isWide ? end : subjects.reduce((latest, key) => Math.max(latest, freeFrom.get(key) ?? 0), first);
      for (const part of partsOf(write)) roundAt(next++).changes.push(...part.map((change) => ({ ...change, write })));
      roundAt(next - 1).completed.push(write);
      for (const subject of subjects) freeFrom.set(subject, next);
      end = Math.max(end, next);
      if (isWide) first = end;
    }
  }
  return rounds;
}

/** Cuts a write wherever a round would make two related changes in the wrong order. */
function partsOf({ changes }: BacklogWrite): BacklogChange[][] {
  let part: BacklogChange[] = [];
  const parts = [part];
  const ranks = new Map<string, number>();
  for (const change of changes) {
    const rank = BATCHED_TYPES.findIndex((type) => type === change.type);
    const subjects = rank < 0 ? [] : subjectsOf(change);
    const previous = part.at(-1);
    if ((previous && concernsAllRows(previous)) || subjects.some((subject) => (ranks.get(subject) ?? -1) >= rank)) {
      parts.push((part = []));
      ranks.clear();
    }
    part.push(change);
    for (const subject of subjects) ranks.set(subject, rank);
  }
  return parts;
}

function concernsAllRows({ type }: BacklogChange): boolean {
  return type === 'unorder' || type === 'adopt';
}

function subjectsOf(change: BacklogChange): string[] {
  if ('row' in change) return [`row ${change.row.attempt.id}`, `event ${change.row.attempt.event.id}`];
  if ('id' in change) return [`row ${change.id}`];
  return [change.type === 'mark' ? `event ${change.eventId}` : change.type];
}
