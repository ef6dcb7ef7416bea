import type { Endpoint } from '@billhook/contracts';
import type { BacklogChange } from './backlog';
import type { Done, Effect, LogWrite } from './messages';
import type { Lane, OpenRecord, Shard, SourceRecord } from './state';
import { VIEW_LEASE_MS } from './timing';

/** All that the core learns of the outside without asking. */
export interface Moment {
  readonly now: number;
  /** How long ago the directory was last known to hold all of the `endpoints` topic. */
  readonly viewAgeMs: number;
  /** False if this process may have lost the partition, or cannot decrypt the endpoint's secrets. */
  canSend(endpointId: string): boolean;
}

/** One call of `step`: it collects the effects, and keeps the shard's counts of what is under way. */
export class Turn {
  readonly effects: Effect[] = [];
  /** The lanes that something has happened to. Each is advanced once, at the end. */
  readonly touched = new Set<Lane>();
  readonly now: number;

  constructor(
    readonly shard: Shard,
    readonly moment: Moment,
  ) {
    this.now = moment.now;
  }

  log(write: LogWrite, then: Done): void {
    this.shard.writes++;
    this.effects.push({ type: 'log', write, then });
  }

  store({ endpointId, place }: Lane, changes: readonly BacklogChange[], then: Done): void {
    this.shard.writes++;
    this.effects.push({ type: 'store', write: { endpointId, place, now: this.now, changes }, then });
  }

  /** For changes that no record or job waits for. */
  save(lane: Lane, changes: readonly BacklogChange[]): void {
    lane.pendingSaves++;
    this.store(lane, changes, { type: 'saved', lane });
  }

  open(source: SourceRecord, holders: number): OpenRecord {
    if (holders === 0) this.finish(source);
    else this.shard.unfinishedBytes += source.bytes;
    this.shard.unfinished += holders;
    return { source, holders };
  }

  release(record: OpenRecord): void {
    this.shard.unfinished--;
    if (--record.holders > 0) return;
    this.shard.unfinishedBytes -= record.source.bytes;
    this.finish(record.source);
  }

  finish(record: SourceRecord): void {
    if (!record.deferred) return void this.effects.push({ type: 'finish', record });
    this.shard.writes++;
    this.effects.push({ type: 'removeDeferred', ...record.deferred });
  }

  /** What a record refers to was on the `endpoints` topic before the record was written, so one confirmation brings it. */
  isConfirmed(arrival: number): boolean {
    if (arrival <= this.shard.confirmedArrivals) return true;
    this.confirmView();
    return false;
  }

  /** Whether the directory holds every change that has been answered. Asking renews the lease in good time. */
  viewIsFresh(): boolean {
    if (this.moment.viewAgeMs > VIEW_LEASE_MS / 2) this.confirmView();
    return this.moment.viewAgeMs < VIEW_LEASE_MS;
  }

  readInterests(endpoint: Endpoint): void {
    if (this.shard.readingInterests.has(endpoint.id)) return;
    this.shard.readingInterests.add(endpoint.id);
    this.effects.push({ type: 'readInterests', endpoint });
  }

  confirmView(): void {
    if (this.shard.confirming) return;
    this.shard.confirming = true;
    this.effects.push({ type: 'confirmView', arrivals: this.shard.arrivals });
  }
}
