// The `delivery-log` service: records attempts, and runs replays and recoveries by the core's rules.
import type { Attempt, Endpoint, Event } from '@billhook/contracts';
import { beginsRun, firstAttempt, LOG_LINGER_MS, MEMORY_WAIT_MS, POLL_MS, recover } from '@billhook/delivery-core';
import { pendingAttempt, type QueuedAttempt, type RecoverySelection } from '@billhook/domain';
import type { Published, Recovery } from '../model/record';
import type { Receivers } from './receivers';
import type { Servers } from './servers';
import { latestOf, type Subscriber, type Subscriptions } from './subscriptions';

/** Small, so that changes fall between the pages of a recovery. */
const PAGE_EVENTS = 10;

export class DeliveryLog {
  private position = 0;

  constructor(
    private readonly servers: Servers,
    private readonly subscriptions: Subscriptions,
    private readonly receivers: Receivers,
  ) {
    const { attempts, endpoints, log } = servers;
    let endpointPosition = 0;
    attempts.readers.add(servers.coalesced(() => this.record(), 'log'));
    const readEndpoints = (): void => {
      for (const endpoint of endpoints.records.slice(endpointPosition)) log.logStop(endpoint);
      endpointPosition = endpoints.records.length;
    };
    endpoints.readers.add(servers.coalesced(readEndpoints));
  }

  /** Calls back once the log has all that is on its topic now. */
  whenCaughtUp(done: () => void, end = this.servers.attempts.records.length): void {
    if (this.position >= end) done();
    else this.servers.later(() => this.whenCaughtUp(done, end), 'log');
  }

  /** The event of one of the endpoint's attempts, counting from the newest. */
  pickEvent({ id, accountId }: Subscriber, pick: number): Event | undefined {
    const attempts = this.servers.log.attemptsOf(id);
    const { eventId } = attempts.at(-1 - (pick % attempts.length)) ?? {};
    return this.servers.feedOf(accountId).events.find((event) => event.id === eventId);
  }

  replay(subscriber: Subscriber, pick: number): void {
    const { clock } = this.servers;
    const endpoint = this.takingRequests(subscriber);
    const event = this.pickEvent(subscriber, pick);
    if (!endpoint || !event || event.erased || event.shadow) return;
    subscriber.record.replays.push({ event: this.receivers.events.get(event.id) as Published, askedAt: clock.now });
    this.queue([firstAttempt(this.servers.newId(), endpoint.id, endpoint.epoch, event, 'replay', clock.now)]);
  }

  recover(subscriber: Subscriber, selection: RecoverySelection): void {
    const { clock } = this.servers;
    const { recoveries } = subscriber.record;
    const isRestore = selection === 'owed';
    const isRunning = recoveries.some(({ finishedAt, askedAt }) => finishedAt === Infinity || askedAt === clock.now);
    if (!this.takingRequests(subscriber) || (isRunning && !isRestore)) return;
    const job: Recovery = { selection: isRestore ? 'all' : selection, askedAt: clock.now, finishedAt: Infinity };
    if (!isRestore) recoveries.push(job);
    const { events } = this.servers.feedOf(subscriber.accountId);
    const left = [...events.keys()];
    const step = (): void => {
      const endpoint = this.takingRequests(subscriber);
      if (endpoint && !job.cancel)
        this.queue(
          this.select(
            endpoint,
            selection,
            job.askedAt,
            left.splice(0, PAGE_EVENTS).map((index) => events[index] as Event),
          ),
        );
      if (endpoint && !job.cancel && left.length > 0) clock.after(20, step);
      else job.finishedAt = clock.now;
    };
    clock.after(LOG_LINGER_MS + POLL_MS, () => this.whenCaughtUp(step));
  }

  cancelRecovery({ id, record }: Subscriber): void {
    const { clock, backlog, log, listeners } = this.servers;
    const job = record.recoveries.at(-1);
    if (!job || job.cancel) return;
    const cancel = (job.cancel = { askedAt: clock.now, answeredAt: Infinity });
    const answer = (): void => {
      log.logRecoveryCancelled(id, job.askedAt);
      cancel.answeredAt = clock.now;
    };
    this.servers.later(() => {
      backlog.cancelRecovery(id, job.askedAt);
      listeners.activity(0);
      clock.after(MEMORY_WAIT_MS + POLL_MS, answer);
    }, 'backlog');
  }

  private takingRequests(subscriber: Subscriber): Endpoint | undefined {
    const endpoint = this.subscriptions.endpointOf(subscriber);
    return endpoint?.status === 'enabled' || endpoint?.status === 'paused' ? endpoint : undefined;
  }

  private select(
    endpoint: Endpoint,
    selection: RecoverySelection,
    startedAt: number,
    events: Event[],
  ): QueuedAttempt[] {
    const { log, backlog } = this.servers;
    return events
      .flatMap(
        (event) =>
          recover(
            { selection, startedAt },
            endpoint,
            event,
            log.attemptsOf(endpoint.id, event.id),
            this.servers.newId(),
          ) ?? [],
      )
      .filter(
        (attempt) =>
          selection !== 'owed' ||
          beginsRun(attempt) ||
          !backlog.parked(endpoint.id).eventIds.includes(attempt.event.id),
      );
  }

  queue(attempts: readonly QueuedAttempt[]): void {
    const { log, clock, random } = this.servers;
    // A producer that has lost an acknowledgement sends its batch again.
    for (const attempt of random.chance(0.1) ? [...attempts, ...attempts] : attempts) {
      this.servers.produce('replays', attempt.event.accountId, attempt);
      if (attempt.attempt === 1 || beginsRun(attempt)) log.store(pendingAttempt(attempt, 'factuarea', clock.now));
    }
  }

  private record(): void {
    const { attempts, log } = this.servers;
    const told = attempts.records.slice(Math.max(this.position, attempts.start)).flat();
    this.position = attempts.records.length;
    for (const attempt of log.logAttempts(told)) this.noticed(attempt);
  }

  private noticed({ endpointId, eventId, errorKind, responseStatus, createdAt, epoch }: Attempt): void {
    const event = this.receivers.events.get(eventId) as Published;
    if (errorKind === 'breaker_open') this.receivers.records.get(endpointId)?.givenUp.push({ event, at: createdAt });
    const subscriber = this.subscriptions.all.get(endpointId);
    if (responseStatus !== 410 || !subscriber || subscriber.state?.endpoint.epoch !== epoch) return;
    const { disableOnGone, status } = latestOf(subscriber);
    if (disableOnGone && status !== 'deleted') this.subscriptions.change(subscriber, { status: 'disabled' });
  }
}
