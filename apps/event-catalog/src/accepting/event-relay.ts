import { encodeRecord, Event, present } from '@billhook/contracts';
import { Database } from '@billhook/database';
import { familyOf, payloadSize } from '@billhook/domain';
import { Kafka, type OutgoingRecord } from '@billhook/kafka';
import { type Held, Outbox } from '@billhook/outbox';
import { Runtime } from '@billhook/service-host';
import { telemetry, throttledWarning } from '@billhook/telemetry';
import { Injectable, type OnApplicationBootstrap, type OnApplicationShutdown } from '@nestjs/common';
import { EventReader } from '../feeds/event-reader';
import { traceRelaying } from './event-spans';
import { FamilyAnnouncer } from './family-announcer';
import { AdaptiveLinger } from './adaptive-linger';

/** The events of one transaction. It points at their rows, so no payload is written twice. */
interface Entry {
  readonly ranges: [feedId: number, accountId: string, livemode: boolean, from: number, through: number][];
}

/** An event that Kafka did not take. */
interface Unrelayed extends Pick<Event, 'accountId' | 'livemode' | 'sequence'> {
  readonly waitsFor: string;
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
  private readonly announcer: FamilyAnnouncer;
  private readonly warn: (error: unknown) => void;

  constructor(
    database: Database,
    runtime: Runtime,
    private readonly kafka: Kafka,
    private readonly reader: EventReader,
  ) {
    this.announcer = new FamilyAnnouncer(kafka);
    this.warn = throttledWarning(runtime.log, 'Some events wait in the outbox, while the others go on');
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
    const send = async (): Promise<((entry: Entry) => Held<Entry>[]) | undefined> => {
      await this.linger.wait(events);
      const rest = await this.relay(events);
      return rest.length > 0 ? (entry) => heldOf([entry], rest) : undefined;
    };
    void this.outbox.sendDirectly(entryId, send).then(() => (this.directBytes -= bytes));
  }

  private async forward(entries: readonly Entry[]): Promise<Held<Entry>[]> {
    const ranges = entries
      .flatMap(({ ranges }) => ranges)
      .map(([feedId, accountId, livemode, from, through]) => ({ feedId, accountId, livemode, from, through }));
    const rest: Unrelayed[][] = [];
    for await (const events of this.reader.pagesOf(ranges)) rest.push(await this.relay(events));
    return heldOf(entries, rest.flat());
  }

  /** Returns what a part of the cluster did not take. Rejects if no broker answers. */
  private async relay(events: readonly Event[]): Promise<Unrelayed[]> {
    const { tracer } = telemetry;
    let rest: Unrelayed[] = [];
    const send = async (traced: readonly Event[]): Promise<void> => {
      const families = [...Map.groupBy(traced, ({ type }) => familyOf(type))];
      rest = (await Promise.all(families.map(([family, group]) => this.send(family, group)))).flat();
    };
    await (tracer ? traceRelaying(tracer, events, send) : send(events));
    return rest;
  }

  private async send(family: string, events: readonly Event[]): Promise<Unrelayed[]> {
    const topic = this.kafka.topics.events(family).name;
    const records = new Map<OutgoingRecord, Event>(
      events.map((event) => [{ topic, key: event.accountId, value: encodeRecord(Event, event) }, event]),
    );
    const unsent = await this.announcer.announced(family).then(
      () => this.kafka.trySend([...records.keys()]),
      (error: Error) => [...records.keys()].map((record) => ({ record, waitsFor: topic, error })),
    );
    if (!unsent[0]) return [];
    if (!(await this.kafka.isReachable())) throw unsent[0].error;
    this.warn(unsent[0].error);
    return unsent.map(({ record, waitsFor }) => {
      const { accountId, livemode, sequence } = present(records.get(record));
      return { accountId, livemode, sequence, waitsFor };
    });
  }
}

/** The parts of the entries that name these events: an entry for each thing that they wait for. */
function heldOf(entries: readonly Entry[], events: readonly Unrelayed[]): Held<Entry>[] {
  const waits = new Map(events.map((one) => [`${one.livemode} ${one.sequence} ${one.accountId}`, one.waitsFor]));
  if (waits.size === 0) return [];
  return entries.flatMap((entry) => {
    const parts = new Map<string, Entry['ranges']>();
    for (const [feedId, accountId, livemode, from, through] of entry.ranges) {
      for (let sequence = from; sequence <= through; sequence++) {
        const waitsFor = waits.get(`${livemode} ${sequence} ${accountId}`);
        if (waitsFor === undefined) continue;
        const ranges = parts.get(waitsFor) ?? [];
        const last = ranges.at(-1);
        if (last?.[0] === feedId && last[4] === sequence - 1) last[4] = sequence;
        else ranges.push([feedId, accountId, livemode, sequence, sequence]);
        parts.set(waitsFor, ranges);
      }
    }
    return [...parts].map(([waitsFor, ranges]) => ({ ranges, waitsFor }));
  });
}
