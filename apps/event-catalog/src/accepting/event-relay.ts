import { encodeRecord, Event, present, RECORD_FORMAT } from '@billhook/contracts';
import { Database } from '@billhook/database';
import { familyOf, payloadSize } from '@billhook/domain';
import { Kafka } from '@billhook/kafka';
import { Outbox } from '@billhook/outbox';
import { Runtime } from '@billhook/service-host';
import { telemetry } from '@billhook/telemetry';
import { Injectable, type OnApplicationBootstrap, type OnApplicationShutdown } from '@nestjs/common';
import { EventReader } from '../feeds/event-reader';
import { traceRelaying } from './event-spans';

/** The events of one transaction. It points at their rows, so no payload is written twice. */
interface Entry {
  readonly ranges: [feedId: number, accountId: string, livemode: boolean, from: number, through: number][];
}

const MAX_KEPT_BYTES = 32 * 1024 * 1024;
const SEND_BYTES = 4 * 1024 * 1024;
const EVENT_OVERHEAD_BYTES = 500;

function sizeOf(events: readonly Event[]): number {
  return events.reduce((sum, event) => sum + payloadSize(event) + EVENT_OVERHEAD_BYTES, 0);
}

/** Moves accepted events to the topic of their family, keyed by account. */
@Injectable()
export class EventRelay implements OnApplicationBootstrap, OnApplicationShutdown {
  readonly outbox: Outbox<Entry>;
  /** What this process has just stored, by outbox entry, so that it need not be read back. */
  private readonly kept = new Map<number, { events: readonly Event[]; bytes: number }>();
  private keptBytes = 0;
  private readonly announced = new Set<string>();

  constructor(
    database: Database,
    runtime: Runtime,
    private readonly kafka: Kafka,
    private readonly reader: EventReader,
  ) {
    this.outbox = new Outbox(database, runtime, {
      table: 'event_catalog.outbox',
      batchSize: 32,
      forward: (entries, ids) => this.forward(entries, ids),
    });
  }

  onApplicationBootstrap(): void {
    this.outbox.start();
  }

  onApplicationShutdown(): Promise<void> {
    return this.outbox.stop();
  }

  committed(entryId: number, events: readonly Event[]): void {
    const bytes = sizeOf(events);
    this.kept.set(entryId, { events, bytes });
    this.keptBytes += bytes;
    // Kafka may be down, or another instance may have relayed them.
    for (const id of this.kept.keys()) {
      if (this.keptBytes <= MAX_KEPT_BYTES) break;
      this.take(id);
    }
    this.outbox.nudge();
  }

  private take(entryId: number): readonly Event[] | undefined {
    const { events, bytes = 0 } = this.kept.get(entryId) ?? {};
    this.kept.delete(entryId);
    this.keptBytes -= bytes;
    return events;
  }

  private async forward(entries: readonly Entry[], ids: readonly number[]): Promise<void> {
    const ready: Event[] = [];
    let bytes = 0;
    for (const [index, entry] of entries.entries()) {
      const events = this.take(ids[index] ?? 0) ?? (await this.readBack(entry));
      for (const event of events) ready.push(event);
      bytes += sizeOf(events);
      if (bytes < SEND_BYTES && index < entries.length - 1) continue;
      const { tracer } = telemetry;
      const batch = ready.splice(0);
      await (tracer ? traceRelaying(tracer, batch, (traced) => this.send(traced)) : this.send(batch));
      bytes = 0;
    }
  }

  private async readBack({ ranges }: Entry): Promise<Event[]> {
    const events: Event[] = [];
    for (const [id, accountId, livemode, first, through] of ranges) {
      for (let from = first, more = true; more;) {
        const page = await this.reader.range({ id, accountId, livemode }, from, through);
        events.push(...page.events);
        from = (page.events.at(-1)?.sequence ?? through) + 1;
        more = page.hasMore;
      }
    }
    return events;
  }

  private async send(events: readonly Event[]): Promise<void> {
    const { topics } = this.kafka;
    const families = new Map(
      [...new Set(events.map(({ type }) => familyOf(type)))].map((family) => [family, topics.events(family)]),
    );
    const unannounced = [...families.keys()].filter((family) => !this.announced.has(family));
    if (unannounced.length > 0) {
      await this.kafka.ensure([...families.values()]);
      await this.kafka.send(
        unannounced.map((family) => ({
          topic: topics.families.name,
          key: family,
          value: Buffer.from([RECORD_FORMAT]),
        })),
      );
      for (const family of unannounced) this.announced.add(family);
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
