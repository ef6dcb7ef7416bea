import { type EndpointEventIds, type Event, present } from '@billhook/contracts';
import { Database } from '@billhook/database';
import { firstAttempt } from '@billhook/delivery-core';
import { cancelledAttempt, newId, Refusal } from '@billhook/domain';
import { Peers } from '@billhook/rpc';
import { Injectable } from '@nestjs/common';
import { Interests } from '../reading/interests';
import { Standings } from '../reading/standings';
import { storedEvents } from '../reading/stored-events';
import { LogProgress } from '../recording/log-progress';
import { logQueued } from '../storage/attempt-log';
import { Cancellations } from './cancellations';
import { chooseToRecover } from './recovery-choice';
import { Replays } from './replays';

/** Well within the caller's own deadline. */
const WAIT_FOR_LOG_MS = 5000;

/** What an account does with events that it names one by one. */
@Injectable()
export class ChosenEvents {
  constructor(
    private readonly database: Database,
    private readonly peers: Peers,
    private readonly interests: Interests,
    private readonly standings: Standings,
    private readonly progress: LogProgress,
    private readonly replays: Replays,
    private readonly cancellations: Cancellations,
  ) {}

  /** Does for these events what a recovery of the undelivered does, and returns those that it has queued. */
  async send({ endpoint: given, eventIds, companyIds }: EndpointEventIds): Promise<string[]> {
    const current = present(given);
    const terms = { selection: 'undelivered', startedAt: Date.now() } as const;
    // Otherwise it would miss a failure, or send again a success, that came just before it was asked for.
    if (!(await this.progress.catchUp(WAIT_FOR_LOG_MS)))
      throw Refusal.unavailable(
        'The delivery log is behind, so it is not known what has arrived. Nothing was sent; try again.',
      );
    const queued: string[] = [];
    for await (const events of storedEvents(this.peers.catalog, current, eventIds, companyIds)) {
      const endpoint = await this.interests.completeFor(current, events);
      await this.database.transaction(async (sql) => {
        const deliveries = await chooseToRecover(sql, terms, endpoint, events);
        await this.replays.queue(sql, deliveries, endpoint.dialect);
        queued.push(...deliveries.map(({ event }) => event.id));
      });
    }
    return queued;
  }

  /** Leaves alone those that are not waiting or failed. */
  async giveUp({ endpoint: given, eventIds, companyIds }: EndpointEventIds): Promise<void> {
    const endpoint = present(given);
    for await (const events of storedEvents(this.peers.catalog, endpoint, eventIds, companyIds)) {
      const findings = await this.standings.find(endpoint, events);
      const thatAre = (status: string): Event[] =>
        findings.filter(({ state }) => state.status === status).map(({ event }) => event);
      if (thatAre('waiting').length > 0) await this.cancellations.cancel(endpoint, thatAre('waiting'), 'given_up');
      // Nothing of these is under way, so an entry is all that it takes for them to stop counting as failed.
      const entries = thatAre('failed').map((event) => {
        const run = firstAttempt(newId(), endpoint.id, endpoint.epoch, event, 'replay', Date.now());
        return cancelledAttempt(run, endpoint.dialect, 'given_up', Date.now());
      });
      await logQueued(this.database, entries);
    }
  }
}
