import { decodeRecord, Event } from '@billhook/contracts';
import { plainArray, type Sql } from '@billhook/database';

const CACHE_BYTES = 32 * 1024 * 1024;
const CACHE_MS = 5000;

type Payload = Pick<Event, 'data' | 'renditions'>;

/** A payload as it was read: undefined if it has gone with its last row, and an error if it cannot be decoded. */
type Found = Payload | Error | undefined;

/** Lets the lanes that read the same event at about the same time share one read and one copy in memory. */
export class PayloadCache {
  private readonly entries = new Map<string, { readonly bytes: number; readonly found: Promise<Found> }>();
  private bytes = 0;

  constructor(private readonly sql: Sql) {}

  /** `wanted` has the size of each event's payload. */
  async read(wanted: ReadonlyMap<string, number>): Promise<Map<string, Found>> {
    const missing = [...wanted].filter(([id]) => !this.entries.has(id));
    if (missing.length > 0) {
      const loading = this.load(missing.map(([id]) => id));
      for (const [id, bytes] of missing)
        this.keep(
          id,
          bytes,
          loading.then((all) => all.get(id)),
        );
    }
    // Taken before the cache is trimmed, which may drop some of them.
    const found = [...wanted.keys()].map(async (id) => [id, await this.entries.get(id)?.found] as const);
    for (const id of this.entries.keys()) if (this.bytes > CACHE_BYTES) this.forget(id);
    return new Map(await Promise.all(found));
  }

  private keep(id: string, bytes: number, found: Promise<Found>): void {
    this.entries.set(id, { bytes, found });
    this.bytes += bytes;
    const forget = (): void => this.forget(id);
    found.then((payload) => (payload ? setTimeout(forget, CACHE_MS).unref() : forget()), forget);
  }

  private forget(id: string): void {
    this.bytes -= this.entries.get(id)?.bytes ?? 0;
    this.entries.delete(id);
  }

  private async load(eventIds: readonly string[]): Promise<Map<string, Found>> {
    const rows = await this.sql.query<{ event_id: string; record: Buffer }>(
      'SELECT event_id, record FROM dispatcher.payloads WHERE event_id = ANY($1::uuid[])',
      [plainArray(eventIds)],
    );
    return new Map(rows.map(({ event_id, record }) => [event_id, payloadIn(record)]));
  }
}

function payloadIn(record: Buffer): Found {
  try {
    const { data, renditions } = decodeRecord(Event, record);
    return { data, renditions };
  } catch (error) {
    return error as Error;
  }
}
