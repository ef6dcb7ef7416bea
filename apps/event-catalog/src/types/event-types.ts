import { Batcher } from '@billhook/batching';
import type { EventType, PutEventTypeReply, PutEventTypeRequest } from '@billhook/contracts';
import { Database, type Sql } from '@billhook/database';
import { builtInTypes, DIALECTS } from '@billhook/dialects';
import { familyOf, isTypeName, OPERATIONAL_FAMILY, patternCovers, PING_TYPE, quoted, Refusal } from '@billhook/domain';
import { compileNewSchema } from '@billhook/payload-schema';
import { Injectable } from '@nestjs/common';
import { EventTypeRow } from '../storage/entities';
import { Catalog } from './catalog';

/** How long a change that another instance made can go unnoticed here. A new type is noticed at once. */
const FRESH_MS = 1000;

@Injectable()
export class EventTypes {
  private readonly builtIn = new Map(builtInTypes().map((type) => [type.name, type]));
  private readonly loads = new Batcher<void>(() => this.refresh(), { maxSize: Infinity });
  private catalog = new Catalog([]);
  private digest: string | undefined;
  private loadedAt = -Infinity;

  constructor(private readonly database: Database) {}

  /** The cached catalog, which may be slightly stale. An event may be accepted by it, but refused only by `latest`. */
  recent(): Catalog | Promise<Catalog> {
    return performance.now() - this.loadedAt < FRESH_MS ? this.catalog : this.latest();
  }

  async latest(): Promise<Catalog> {
    await this.loads.add();
    return this.catalog;
  }

  async put(request: PutEventTypeRequest): Promise<PutEventTypeReply> {
    const { name, description, status, schema, example } = request;
    checkChangeable(name);
    const check = schema === undefined ? undefined : compileNewSchema(schema);
    if (example !== undefined) check?.(example, 'example');
    return this.change(async (sql, catalog) => {
      const existing = catalog.find(name);
      if (existing && existing.name !== name) throw taken('name', name, existing);
      const names = request.keepNames ? (existing?.names ?? {}) : request.names;
      checkNames(name, names, catalog);
      const eventType = { name, description, status, schema, example, names, builtIn: this.builtIn.has(name) };
      await save(sql, eventType);
      return { eventType, created: !existing };
    });
  }

  /** A retired type can no longer be published or subscribed to. Its events stay, and are still delivered. */
  retire(pattern: string): Promise<EventType[]> {
    return this.change(async (sql, catalog) => {
      const covered = pattern === '*' ? [] : catalog.all.filter(({ name }) => patternCovers(pattern, name));
      if (covered.length === 0) throw Refusal.notFound('event type');
      const retired = covered.map((type): EventType => ({ ...type, status: 'retired' }));
      for (const type of retired) {
        checkChangeable(type.name);
        await save(sql, type);
      }
      return retired;
    });
  }

  private async change<T>(work: (sql: Sql, catalog: Catalog) => Promise<T>): Promise<T> {
    const result = await this.database.transaction(async (sql) => {
      await sql.query('LOCK event_catalog.event_types IN EXCLUSIVE MODE');
      return work(sql, new Catalog(await this.read(sql)));
    });
    await this.latest();
    return result;
  }

  private async refresh(): Promise<void> {
    const askedAt = performance.now();
    const [{ digest } = { digest: '' }] = await this.database.query<{ digest: string }>(
      `SELECT count(*) || ' ' || coalesce(sum(xmin::text::bigint), 0) AS digest FROM event_catalog.event_types`,
    );
    // Every write gives its row a new `xmin`, so the schemas are read again only after a change.
    if (digest !== this.digest) this.catalog = new Catalog(await this.read(this.database), this.catalog.checks);
    this.digest = digest;
    this.loadedAt = askedAt;
  }

  private async read(sql: Sql): Promise<EventType[]> {
    const stored = (await sql.manager.find(EventTypeRow)).map((row) => ({
      ...row,
      schema: row.schema ?? undefined,
      example: row.example ?? undefined,
      builtIn: this.builtIn.has(row.name),
    }));
    return [...this.builtIn.values(), ...stored];
  }
}

async function save(sql: Sql, { name, description, status, schema, example, names }: EventType): Promise<void> {
  await sql.manager.upsert(
    EventTypeRow,
    { name, description, status, schema: schema ?? null, example: example ?? null, names },
    ['name'],
  );
}

function checkChangeable(name: string): void {
  if (!isTypeName(name)) {
    throw Refusal.invalid(
      'name',
      'name must be family.action, in lower-case letters, digits and underscores, and at most 128 characters.',
    );
  }
  if (name === PING_TYPE || familyOf(name) === OPERATIONAL_FAMILY)
    throw Refusal.invalid('name', `${name} is reserved for Billhook itself.`);
}

function checkNames(type: string, names: Record<string, string>, catalog: Catalog): void {
  const dialects = DIALECTS.filter(({ native }) => !native).map(({ name }) => name);
  for (const [dialect, name] of Object.entries(names)) {
    if (!dialects.includes(dialect))
      throw Refusal.invalid('names', `${quoted(dialect)} is not one of ${dialects.join(', ')}.`);
    const param = `names.${dialect}`;
    if (!/^[A-Za-z][\w.]{0,127}$/.test(name))
      throw Refusal.invalid(param, `${param} must be letters, digits, dots and underscores.`);
    const other = catalog.find(name);
    if (other && other.name !== type) throw taken(param, name, other);
  }
}

function taken(param: string, name: string, by: EventType): Refusal {
  return new Refusal('conflict', 'resource_already_exists', `${name} is already a name of ${by.name}.`, param);
}
