// Billhook checks its own work. `FeedCheck` finds the owed events of which the log has heard nothing, and `Repairer`
// looks for those and for every other delivery that the log has waited for too long. Neither runs ahead of the
// dispatchers or the log, so lag is never taken for loss.
import { sleepUnlessAborted, within } from '@billhook/batching';
import type { UncheckedStretch } from '@billhook/contracts';
import { Peers } from '@billhook/rpc';
import { Runtime } from '@billhook/service-host';
import { type Reading, telemetry, throttledWarning } from '@billhook/telemetry';
import { Injectable, type OnApplicationBootstrap, type OnModuleDestroy } from '@nestjs/common';
import { LogProgress } from '../recording/log-progress';
import { DispatchProgress } from './dispatch-progress';
import { FeedCheck } from './feed-check';
import { RepairCounts } from './repair-counts';
import { Repairer } from './repairer';

const PAUSE_MS = 2000;
/** After each page it rests this many times as long as the page took, which on a busy machine is long. */
const REST_FACTOR = 6;
/** That suits a burst. Under lasting full load it would fall ever further behind, and retention, which waits for it, too. */
const REST_FACTOR_WHEN_BEHIND = 2;
const BEHIND_AFTER_MS = 15_000;
const LONGEST_REST_MS = 10_000;
const MAX_FEEDS = 250;
const LOG_WITHIN_MS = 5000;

@Injectable()
export class Reconciler implements OnApplicationBootstrap, OnModuleDestroy {
  private readonly stopping = new AbortController();
  private loop = Promise.resolve();
  /** What `checkableUntil` last found. */
  private checkable = 0;
  private caughtUpAt = Date.now();
  /** Halved after a failure, in case the page was too large for a reply. */
  private maxFeeds = MAX_FEEDS;

  constructor(
    private readonly runtime: Runtime,
    private readonly peers: Peers,
    private readonly dispatchers: DispatchProgress,
    private readonly log: LogProgress,
    private readonly feeds: FeedCheck,
    private readonly repairer: Repairer,
    private readonly repairs: RepairCounts,
  ) {}

  onApplicationBootstrap(): void {
    telemetry.metrics?.observe('reconciliation', async () => [
      ['reconciliationAge', (Date.now() - this.caughtUpAt) / 1000],
      ...(await this.repairs.byKind()).flatMap(({ kind, count, last_at }): Reading[] => [
        ['repairs', count, { kind }],
        ['lastRepair', last_at / 1000, { kind }],
      ]),
    ]);
    this.loop = this.run();
    this.runtime.beforeStop(() => this.onModuleDestroy());
  }

  async onModuleDestroy(): Promise<void> {
    if (this.stopping.signal.aborted) return;
    this.stopping.abort();
    await within(2000, this.loop);
  }

  private async run(): Promise<void> {
    const { signal } = this.stopping;
    const warn = throttledWarning(this.runtime.log, 'Reconciliation is held up; trying again');
    // A round calls other services, which may be starting in this same process.
    await this.runtime.health.readiness
      .untilPassing(AbortSignal.any([signal, AbortSignal.timeout(60_000)]))
      .catch(() => undefined);
    while (!signal.aborted) {
      const hasMore = await this.round().catch((error: unknown) => {
        this.maxFeeds = Math.ceil(this.maxFeeds / 2);
        if (!signal.aborted) warn(error);
        return false;
      });
      if (!hasMore) await sleepUnlessAborted(PAUSE_MS, signal);
    }
  }

  /** A page of each feed that has new events, and a page of repairs. Returns whether more is ready. */
  private async round(): Promise<boolean> {
    const startedAt = Date.now();
    let horizon: Promise<number> | undefined;
    // An idle installation asks Kafka nothing.
    const checkableUntil = (): Promise<number> => (horizon ??= this.checkableUntil());
    let hasMore = false;
    for (let afterFeed: number | undefined = 0; afterFeed !== undefined && !this.stopping.signal.aborted;) {
      const { maxFeeds } = this;
      const listedAt = performance.now();
      const { stretches }: { stretches: UncheckedStretch[] } = await this.peers.catalog.listUnchecked({
        afterFeed,
        maxFeeds,
      });
      if (stretches.length === 0) break;
      const listMs = performance.now() - listedAt;
      const isAhead = stretches.some(({ events }) => (events.at(-1)?.created ?? 0) >= this.checkable);
      const until = isAhead ? await checkableUntil() : this.checkable;
      const ready = stretches.flatMap((stretch) => readyPart(stretch, until) ?? []);
      if (ready.length > 0) await this.checkAndRest(ready, listMs);
      hasMore ||= ready.some((stretch) => stretch.hasMore);
      afterFeed = stretches.length < maxFeeds ? undefined : stretches.at(-1)?.feedId;
      this.maxFeeds = Math.min(MAX_FEEDS, 2 * maxFeeds);
    }
    if (!hasMore) this.caughtUpAt = Math.max(this.caughtUpAt, (await horizon) ?? startedAt);
    if (!(await this.repairer.hasWork())) return hasMore;
    return (await this.repairer.repairSome(await checkableUntil())) || hasMore;
  }

  /** The time before which the log has all that the dispatchers did with an event. */
  private async checkableUntil(): Promise<number> {
    const until = await this.dispatchers.advance();
    if (!(await this.log.catchUp(LOG_WITHIN_MS))) throw new Error('The log is behind its topic.');
    return (this.checkable = until);
  }

  private async checkAndRest(stretches: readonly UncheckedStretch[], spentMs: number): Promise<void> {
    const startedAt = performance.now() - spentMs;
    await this.feeds.check(stretches);
    const behindFrom = Date.now() - BEHIND_AFTER_MS;
    const isBehind = stretches.some(({ events }) => (events[0]?.created ?? Infinity) < behindFrom);
    const restMs = (isBehind ? REST_FACTOR_WHEN_BEHIND : REST_FACTOR) * (performance.now() - startedAt);
    await sleepUnlessAborted(Math.min(LONGEST_REST_MS, restMs), this.stopping.signal);
  }
}

/** The part of the stretch that is from before `until`; undefined if there is none. */
function readyPart(stretch: UncheckedStretch, until: number): UncheckedStretch | undefined {
  const count = stretch.events.findIndex(({ created }) => created >= until);
  if (count < 0) return stretch;
  const events = stretch.events.slice(0, count);
  const last = events.at(-1);
  return last && { ...stretch, events, throughSequence: last.sequence, hasMore: false };
}
