import { encodeRecord, Event, present } from '@billhook/contracts';
import { Database } from '@billhook/database';
import { familyOf, payloadSize } from '@billhook/domain';
import { Kafka } from '@billhook/kafka';
import { Outbox } from '@billhook/outbox';
import { Runtime } from '@billhook/service-host';
import { telemetry } from '@billhook/telemetry';
import { Injectable, type OnApplicationBootstrap, type OnApplicationShutdown } from '@nestjs/common';
import { EventReader } from '../feeds/event-reader';
import { traceRelaying } from './event-spans';
import { FamilyAnnouncer } from './family-announcer';
import { AdaptiveLinger } from './adaptive-linger';

/** The events of one transaction. It points at their rows, so no payload is written twice. */
interface Entry {
  readonly ranges: [feedId: number, accountId: string, livemode: boolean, from: number, through: number][];
}

const MAX_DIRECT_BYTES = 32 * 1024 * 1024;
const EVENT_OVERHEAD_BYTES = 500;

function sizeOf(events: readonly Event[]): number {
  return events.reduce((sum, event) => sum + payloadSize(event) + EVENT_OVERHEAD_BYTES, 0);
}

/** Moves accepted events to the topic of their family, keyed by account. */
@Injectable()
export class EventRelay implements OnApplicationBootstrap, OnApplicationShutdown {
  readonly outbox: Outbox<Entry>;
  private directBytes = 0;
  private readonly linger = new AdaptiveLinger();
  private readonly families = new Set<string>();
  private readonly announcer: FamilyAnnouncer;
  private announcing = Promise.resolve();

  constructor(
    database: Database,
    runtime: Runtime,
    private readonly kafka: Kafka,
    private readonly reader: EventReader,
  ) {
    this.announcer = new FamilyAnnouncer(kafka);
    this.outbox = new Outbox(database, runtime, {
      table: 'event_catalog.outbox',
      batchSize: 64,
      leaveToWriterMs: 2000,
      forward: (entries) => this.forward(entries),
    });
  }

  onApplicationBootstrap(): void {
    this.outbox.start();
    this.announcer.start();
  }

  async onApplicationShutdown(): Promise<void> {
    await Promise.all([this.outbox.stop(), this.announcer.stop()]);
  }

  /**
   * Sends events that this process has just stored straight from memory. If that fails, or too much is on its way
   * already, the outbox relay reads them back from PostgreSQL.
   */
  committed(entryId: number, events: readonly Event[]): void {
    if (this.directBytes > MAX_DIRECT_BYTES) return;
    const bytes = sizeOf(events);
    this.directBytes += bytes;
    const send = (): Promise<void> => this.linger.wait(events.length).then(() => this.relay(events));
    void this.outbox.sendDirectly(entryId, send).then(() => (this.directBytes -= bytes));
  }

  private async forward(entries: readonly Entry[]): Promise<void> {
    const ranges = entries
      .flatMap(({ ranges }) => ranges)
      .map(([feedId, accountId, livemode, from, through]) => ({ feedId, accountId, livemode, from, through }));
    for await (const events of this.reader.pagesOf(ranges)) await this.relay(events);
  }

  private relay(events: readonly Event[]): Promise<void> {
    const { tracer } = telemetry;
    return tracer ? traceRelaying(tracer, events, (traced) => this.send(traced)) : this.send(events);
  }

  private async send(events: readonly Event[]): Promise<void> {
    const { topics } = this.kafka;
    const families = new Map(
      [...new Set(events.map(({ type }) => familyOf(type)))].map((family) => [family, topics.events(family)]),
    );
    // Every send waits for the same announcements, so that none overtakes another.
    for (const family of families.keys()) {
      if (this.families.has(family)) continue;
      this.families.add(family);
      this.announcing = this.announcing.then(() => this.announcer.announce(family));
    }
    try {
      await this.announcing;
    } catch (error) {
      this.families.clear();
      this.announcing = Promise.resolve();
      throw error;
    }
    await this.kafka.send(
      events.map((event) => ({
        topic: present(families.get(familyOf(event.type))).name,
        key: event.accountId,
        value: encodeRecord(Event, event),
      })),
    );
  }
}
