import { within, Worker } from '@billhook/batching';
import { RECORD_FORMAT } from '@billhook/contracts';
import { type Kafka, TopicFollower } from '@billhook/kafka';
import { throttledWarning } from '@billhook/telemetry';

/** Besides the checks at the start and after every interruption. */
const CHECK_EVERY_MS = 3_600_000;
/** How long a family that could not be announced is left alone. */
const RETRY_AFTER_MS = 2000;

/** Keeps every family that has a topic named on `families`, without which no dispatcher would read it. */
export class FamilyAnnouncer {
  /** What this process has announced, or has ever seen announced. */
  private readonly known = new Set<string>();
  private readonly onTopic = new Set<string>();
  private readonly announcements = new Map<string, { readonly done: Promise<void>; retryAt: number }>();
  private readonly follower: TopicFollower;
  private readonly worker: Worker;

  constructor(private readonly kafka: Kafka) {
    this.worker = new Worker(
      () => this.announceMissing(),
      CHECK_EVERY_MS,
      throttledWarning(kafka.log, 'Cannot check that the families topic is whole; trying again'),
    );
    this.follower = new TopicFollower(kafka, kafka.topics.families, ({ key }) => this.note(String(key ?? '')), {
      restarted: () => this.onTopic.clear(),
      interrupted: () => this.worker.nudge(),
    });
  }

  start(): void {
    this.follower.start();
    this.worker.start();
  }

  async stop(): Promise<void> {
    await within(1000, this.worker.stop());
    this.follower.stop();
  }

  /**
   * Resolves once dispatchers can learn of the family. Only the first try is waited for: after a failure it rejects at
   * once, and tries again in the background, so that the family holds up no other.
   */
  announced(family: string): Promise<void> {
    const last = this.announcements.get(family);
    if (last && Date.now() < last.retryAt) return last.done;
    const next = { done: this.prepare(family), retryAt: Infinity };
    if (last) last.retryAt = Infinity;
    else this.announcements.set(family, next);
    void next.done
      .catch(() => (next.retryAt = Date.now() + RETRY_AFTER_MS))
      .then(() => this.announcements.set(family, next));
    return (last ?? next).done;
  }

  private async prepare(family: string): Promise<void> {
    await this.kafka.ensure([this.kafka.topics.events(family)], 0);
    // While `families` is offline, dispatchers list the topics instead.
    await this.announce(family).catch(() => this.worker.nudge());
  }

  private async announce(family: string): Promise<void> {
    const { topics } = this.kafka;
    await this.kafka.send([{ topic: topics.families.name, key: family, value: Buffer.from([RECORD_FORMAT]) }]);
    this.known.add(family);
  }

  private note(family: string): void {
    const { topics } = this.kafka;
    if (topics.familyIn(topics.events(family).name) === undefined) return;
    this.known.add(family);
    this.onTopic.add(family);
  }

  private async announceMissing(): Promise<void> {
    // A topic may hold unread events of a family that nobody publishes any more.
    const wanted = new Set([...this.known, ...(await this.kafka.existingFamilies())]);
    await this.follower.catchUp();
    const families = [...wanted.difference(this.onTopic)];
    if (families.length > 0)
      this.kafka.log.warn({ families }, 'The families topic lacks some, which are announced again');
    for (const family of families) await this.announce(family);
  }
}
