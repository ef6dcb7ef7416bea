import type { Event, Interest } from '@billhook/contracts';
import type { QueuedAttempt } from '@billhook/domain';
import type { BacklogWrite, DeliveryFacts, Intake, Place, RowPage, RowQuery } from './backlog';
import type { DeferredKey, DeferredPage } from './deferred';
import type { Effect, FeedPage, FeedQuery, Input, LogWrite } from './messages';
import type { Exchange, Rendering } from './rules/outcome';
import type { Recall } from './shard/recall';
import type { Shard, SourceRecord } from './state';
import { step } from './step';
import type { Moment } from './turn';

/** A port never fails: it tries again until it has a result. It calls back once, and not before it has returned. */
type Callback<Result = void> = (result: Result) => void;

export interface BacklogPort {
  write(write: BacklogWrite, done: Callback): void;
  /** Gives false if the cursor was not where the intake expected it. */
  takeIn(intake: Intake, done: Callback<boolean>): void;
  rows(query: RowQuery, done: Callback<RowPage>): void;
  types(endpointId: string, pool: string, epoch: number, done: Callback<readonly string[]>): void;
  facts(attempts: readonly QueuedAttempt[], done: Callback<readonly DeliveryFacts[]>): void;
  cursor(endpointId: string, done: Callback<number>): void;
}

export interface DeferredPort {
  /** Appends each to its account's queue, after those of earlier calls, unless it is there already. */
  add(place: Place, events: readonly Event[], done: Callback): void;
  read(key: DeferredKey, after: number, limit: number, done: Callback<DeferredPage>): void;
  remove(key: DeferredKey, eventId: string, done: Callback): void;
}

export interface Ports {
  readonly backlog: BacklogPort;
  readonly deferred: DeferredPort;
  readonly receivers: {
    send(attempt: QueuedAttempt, done: Callback<Exchange>): void;
    render(attempt: QueuedAttempt, done: Callback<Rendering | undefined>): void;
  };
  readonly log: {
    write(pool: string, write: LogWrite, done: Callback): void;
    /** Notes as many of the partition's latest entries as it can read soon. */
    recall(partition: number, done: Callback<Recall>): void;
  };
  readonly feed: { read(query: FeedQuery, done: Callback<FeedPage>): void };
  readonly view: {
    confirm(done: Callback): void;
    interests(endpointId: string, done: Callback<readonly Interest[]>): void;
  };
  readonly partition: { finish(record: SourceRecord): void; drained(): void };
  readonly clock: { moment(): Moment; at(time: number, done: Callback): void; yield(done: Callback): void };
}

/** The loop around `step`, the same in a dispatcher and in the simulator: inputs in, effects out to the ports. */
export class ShardDriver {
  constructor(
    readonly shard: Shard,
    private readonly ports: Ports,
  ) {}

  feed(...inputs: Input[]): void {
    this.feedAll(inputs);
  }

  feedAll(inputs: readonly Input[]): void {
    for (const effect of step(this.shard, inputs, this.ports.clock.moment())) this.perform(effect);
  }

  private perform(effect: Effect): void {
    const { backlog, deferred, receivers, log, feed, view, partition, clock } = this.ports;
    const { place } = this.shard.setup;
    const { pool } = place;
    switch (effect.type) {
      case 'send':
        return receivers.send(effect.job.attempt, (exchange) =>
          this.feed({ type: 'answered', job: effect.job, exchange }),
        );
      case 'render':
        return receivers.render(effect.attempt, (rendering) => this.feed({ ...effect, type: 'rendered', rendering }));
      case 'log':
        return log.write(pool, effect.write, () => this.feed(effect.then));
      case 'recall':
        return log.recall(place.partition, (recall) => this.feed({ type: 'recalled', recall }));
      case 'store':
        return backlog.write(effect.write, () => this.feed(effect.then));
      case 'finish':
        return partition.finish(effect.record);
      case 'drained':
        return partition.drained();
      case 'wake':
        return clock.at(effect.at, () => this.feed(effect.then));
      case 'yield':
        return clock.yield(() => this.feed({ type: 'resumed' }));
      case 'confirmView':
        return view.confirm(() => this.feed({ ...effect, type: 'viewConfirmed' }));
      case 'readInterests':
        return view.interests(effect.endpoint.id, (interests) =>
          this.feed({ ...effect, type: 'interestsRead', interests }),
        );
      case 'readFacts':
        return backlog.facts(effect.attempts, (facts) => this.feed({ type: 'factsRead', facts }));
      case 'readRows':
        return backlog.rows(effect.query, (page) => this.feed({ ...effect, type: 'rowsRead', page }));
      case 'readTypes':
        return backlog.types(effect.lane.endpointId, pool, effect.epoch, (types) =>
          this.feed({ ...effect, type: 'typesRead', types }),
        );
      case 'readCursor':
        return backlog.cursor(effect.lane.endpointId, (cursor) => this.feed({ ...effect, type: 'cursorRead', cursor }));
      case 'readFeed':
        return feed.read(effect.query, (page) => this.feed({ ...effect, type: 'feedRead', page }));
      case 'defer': {
        const events = effect.arrivals.map(({ event }) => event);
        return deferred.add(place, events, () => this.feed({ ...effect, type: 'deferred' }));
      }
      case 'readDeferred':
        return deferred.read(effect.queue.key, effect.after, effect.limit, (page) =>
          this.feed({ ...effect, type: 'deferredRead', page }),
        );
      case 'removeDeferred':
        return deferred.remove(effect.queue.key, effect.eventId, () =>
          this.feed({ ...effect, type: 'deferredRemoved' }),
        );
      case 'takeIn':
        return backlog.takeIn(effect.intake, (moved) => this.feed({ ...effect, type: 'takenIn', moved }));
    }
  }
}
