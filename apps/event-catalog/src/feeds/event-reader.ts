import {
  type Event,
  type EventLocations,
  type EventPage,
  type Feed,
  type GetEventsRequest,
  type ListEventsRequest,
  present,
} from '@billhook/contracts';
import { Conditions, Database, plainArray } from '@billhook/database';
import { Injectable } from '@nestjs/common';
import { EVENT_FORMAT, type EventRow } from '../storage/entities';
import { locateEvent } from './event-locator';
import { Feeds } from './feeds';
import { storedIdsOf } from './own-ids';
import { firstSequenceFrom, lowerCursor, upperCursor } from './positions';

/** A page stops after the event that crosses this. */
const PAGE_BYTES = 8 * 1024 * 1024;
const MAX_PAGE_EVENTS = 1000;
/** `octet_length` reads no payload, so those past a page's limit are never fetched. */
const SIZE = 'octet_length(data) + coalesce(octet_length(renditions), 0)';
/** Walking this many events to find those of some types is quick enough. */
const SHORT_RANGE_EVENTS = 10_000;
const EVENTS = 'event_catalog.events';
const NO_EVENTS: EventPage = { events: [], hasMore: false, total: 0 };

type CountedRow = EventRow & { found: number };
type Direction = 'ASC' | 'DESC';
type Search = Pick<ListEventsRequest, 'aggregateId' | 'reference' | 'document'>;
type Sorting = Partial<Pick<ListEventsRequest, 'order' | 'dialect' | 'names'>>;

export interface FeedRange extends Feed {
  readonly feedId: number;
  readonly from: number;
  readonly through: number;
}

@Injectable()
export class EventReader {
  constructor(
    private readonly database: Database,
    private readonly feeds: Feeds,
  ) {}

  async get(request: GetEventsRequest): Promise<EventPage> {
    const feed = await this.feeds.find(request);
    if (!feed || request.ids.length === 0) return NO_EVENTS;
    return this.page(
      request,
      new Conditions().and('feed_id = ?', feed.id).oneOf('id', request.ids),
      'ASC',
      MAX_PAGE_EVENTS,
    );
  }

  async resolveIds(request: GetEventsRequest): Promise<string[]> {
    return storedIdsOf(this.database, (await this.feeds.find(request))?.id, request.ids);
  }

  locate(id: string): Promise<EventLocations> {
    return locateEvent(this.database, id);
  }

  async list(request: ListEventsRequest): Promise<EventPage> {
    const { id: feedId } = (await this.feeds.find(request)) ?? {};
    if (feedId === undefined) return NO_EVENTS;
    const { database } = this;
    const starting = { id: request.startingAfter, param: 'starting_after' };
    const ending = { id: request.endingBefore, param: 'ending_before' };
    const lower = await lowerCursor(database, feedId, request.newestFirst ? ending : starting);
    const upper = await upperCursor(database, feedId, request.newestFirst ? starting : ending);
    const search = await this.searchOf(feedId, request);
    // `sourceFor` counts on the feed being the first parameter.
    const where = new Conditions()
      .and('feed_id = ?', feedId)
      .and('sequence > ?', lower?.sequence)
      .and('sequence < ?', upper?.sequence)
      .and('sequence > ?', request.afterSequence)
      .and('sequence <= ?', request.throughSequence)
      .and('sequence >= ?', await firstSequenceFrom(database, feedId, request.createdFrom))
      .and('sequence < ?', await firstSequenceFrom(database, feedId, request.createdUntil))
      .and('sequence = ?', await this.sequenceOf(feedId, request.number))
      .and('coalesce(number, sequence) = ?', request.number)
      .and('aggregate_id = ?', search.aggregateId)
      .and('(aggregate_id = ? OR ? = ANY("references"))', search.document, search.document)
      .oneOf('company_id', request.companyIds)
      .and('jsonb_exists(names, ?)', request.dialect)
      .and('names ->> ? = ANY(?)', request.dialect, request.names);
    // What `patternCovers` says, in SQL. `^@` is "starts with"; LIKE would take a name's underscores for wildcards.
    const prefixes = request.types.filter((type) => type.endsWith('.*')).map((type) => type.slice(0, -1));
    if (request.types.includes('*')) prefixes.push('');
    if (prefixes.length > 0) where.and('(type = ANY(?) OR type ^@ ANY(?))', request.types, prefixes);
    else where.oneOf('type', request.types);

    const backwards = request.endingBefore !== undefined && request.startingAfter === undefined;
    const direction = request.newestFirst === backwards ? 'ASC' : 'DESC';
    // Several types come from their index out of order, and a bounded range is short whatever the plan.
    const needsIndexOrder = request.throughSequence === undefined && (request.types.length < 2 || prefixes.length > 0);
    const source = sourceFor(search, direction, where.parameters);
    const limit = Math.min(request.limit, MAX_PAGE_EVENTS);
    const isLong = (request.throughSequence ?? Infinity) - (request.afterSequence ?? 0) > SHORT_RANGE_EVENTS;
    const spansTypes = !request.types.includes('*') && (prefixes.length > 0 || request.types.length > 1);
    const byType = isLong && spansTypes && source === EVENTS && (request.order ?? request.offset) === undefined;
    const page = await this.page(request, where, direction, limit, {
      ...request,
      source: byType ? firstOfEachType(where, [request.types, prefixes], direction, limit + 1) : source,
      inIndexOrder: request.order === undefined && (byType || source !== EVENTS || needsIndexOrder),
    });
    if (backwards) page.events.reverse();
    if (lower?.expired) page.cursorExpired = true;
    if (request.offset === undefined) return page;
    const [counted] = await this.database.query<{ count: number }>(
      `SELECT count(*) FROM ${source} WHERE ${where}`,
      where.parameters,
    );
    return { ...page, total: counted?.count ?? 0 };
  }

  /**
   * The events of the ranges, in that order, as far as they are still stored. A page takes one query however many
   * feeds it spans: with one for each, reading back would be slower than accepting, and never catch up.
   */
  async *pagesOf(ranges: readonly FeedRange[]): AsyncGenerator<Event[]> {
    const wanted = ranges.flatMap((range) =>
      Array.from({ length: range.through - range.from + 1 }, (_, index) => ({ range, sequence: range.from + index })),
    );
    while (wanted.length > 0) {
      const next = wanted.slice(0, MAX_PAGE_EVENTS);
      const rows = await this.database.query<EventRow & { place: number }>(
        `SELECT * FROM (
           SELECT event.*, place, sum(size) OVER (ORDER BY place) - size AS before
           FROM unnest($1::int[], $2::bigint[]) WITH ORDINALITY wanted(feed_id, sequence, place), LATERAL (
             SELECT *, ${SIZE} AS size FROM event_catalog.events
             WHERE feed_id = wanted.feed_id AND sequence = wanted.sequence LIMIT 1
           ) event
         ) sized WHERE before < ${PAGE_BYTES} ORDER BY place`,
        [plainArray(next.map(({ range }) => range.feedId)), plainArray(next.map(({ sequence }) => sequence))],
      );
      if (rows.length > 0) yield rows.map((row) => toEvent(present(next[row.place - 1]).range, row));
      wanted.splice(0, rows.at(-1)?.place ?? next.length);
    }
  }

  private async page(
    feed: Feed,
    where: Conditions,
    direction: Direction,
    limit: number,
    {
      source = EVENTS,
      offset = 0,
      inIndexOrder,
      ...sorting
    }: Sorting & { source?: string; offset?: number; inIndexOrder?: boolean } = {},
  ): Promise<EventPage> {
    const parameters = [...where.parameters];
    const order = [...sortKeys(sorting, parameters), 'sequence'].map((key) => `${key} ${direction}`).join(', ');
    const query = `SELECT * FROM (
        SELECT *, count(*) OVER () AS found, sum(size) OVER (ORDER BY ${order}) - size AS before
        FROM (
          SELECT *, ${SIZE} AS size
          FROM ${source} WHERE ${where} ORDER BY ${order} LIMIT ${limit + 1} OFFSET ${offset}
        ) candidates
      ) sized WHERE before < ${PAGE_BYTES} ORDER BY ${order}`;
    const rows = await (inIndexOrder
      ? this.database.queryInIndexOrder<CountedRow>(query, parameters)
      : this.database.query<CountedRow>(query, parameters));
    const events = rows.slice(0, limit).map((row) => toEvent(feed, row));
    return { events, hasMore: (rows[0]?.found ?? 0) > events.length, total: 0 };
  }

  /** Where the feed has the event with this number. An event without one goes by its sequence. */
  private async sequenceOf(feedId: number, number: number | undefined): Promise<number | undefined> {
    if (number === undefined) return undefined;
    const [row] = await this.database.query<EventRow>(
      `SELECT sequence FROM event_catalog.event_numbers numbered, LATERAL (
         SELECT feed_id, sequence FROM ${EVENTS} WHERE id = numbered.event_id LIMIT 1
       ) event WHERE numbered.number = $2 AND feed_id = $1 ORDER BY sequence DESC LIMIT 1`,
      [feedId, number],
    );
    return row?.sequence ?? number;
  }

  /** An `aggregateId` that none of the caller's events has is taken for a reference, such as an invoice number. */
  private async searchOf(feedId: number, request: ListEventsRequest): Promise<Search> {
    const { aggregateId, reference, document, companyIds } = request;
    if (aggregateId === undefined || (reference ?? document) !== undefined) return request;
    const where = new Conditions()
      .and('feed_id = ?', feedId)
      .and('aggregate_id = ?', aggregateId)
      .oneOf('company_id', companyIds);
    const found = await this.database.query(`SELECT FROM ${EVENTS} WHERE ${where} LIMIT 1`, where.parameters);
    return found.length > 0 ? { aggregateId } : { reference: aggregateId };
  }
}

/**
 * The first matches of each type that the feed has and the request covers, from the index of types. Walking the feed
 * itself would read all of it for a rare family, and so could the planner's choice for a rare type.
 */
function firstOfEachType(
  where: Conditions,
  [types, prefixes]: readonly string[][],
  direction: Direction,
  limit: number,
): string {
  const after = (name: string): string => `(SELECT min(type) FROM ${EVENTS} WHERE feed_id = $1 AND type > ${name})`;
  const isCovered = `name = ANY($${where.parameters.push(types)}) OR name ^@ ANY($${where.parameters.push(prefixes)})`;
  // A range, and not `=`, so that only that index gives the order.
  return `(
    WITH RECURSIVE present(name) AS (SELECT ${after(`''`)} UNION ALL SELECT ${after('name')} FROM present WHERE name IS NOT NULL)
    SELECT event.* FROM (SELECT name FROM present WHERE ${isCovered} OFFSET 0) covered, LATERAL (
      SELECT * FROM ${EVENTS} WHERE ${where} AND type >= name AND type <= name ORDER BY type ${direction}, sequence ${direction} LIMIT ${limit}
    ) event
  ) events`;
}

/**
 * What to select from. A search walks the indexes of references and documents in the order of the list, and fetches one
 * event for each entry, so its cost does not depend on how many events the feed or the reference has.
 */
function sourceFor({ reference, document }: Search, direction: Direction, parameters: unknown[]): string {
  const name = reference ?? document;
  if (name === undefined) return EVENTS;
  const wanted = `$${parameters.push(name)}`;
  const matches = (table: string, condition: string): string =>
    `(SELECT feed_id, sequence FROM ${table} WHERE feed_id = $1 AND ${condition} ORDER BY sequence ${direction})`;
  const branches = [matches('event_catalog.event_references', `reference = ${wanted}`)];
  if (reference === undefined)
    branches.push(matches(EVENTS, `aggregate_id = ${wanted} AND (${wanted} = ANY("references")) IS NOT TRUE`));
  return `(${branches.join(' UNION ALL ')}) matches JOIN LATERAL (
    SELECT * FROM ${EVENTS} WHERE feed_id = matches.feed_id AND sequence = matches.sequence LIMIT 1
  ) event USING (feed_id, sequence)`;
}

/** What to sort by before the sequence. Adds the values that it needs to `parameters`. */
function sortKeys({ order, dialect, names }: Sorting, parameters: unknown[]): string[] {
  if (order === undefined) return [];
  if (order === 'by_name')
    return [`array_position($${parameters.push(names)}::text[], names ->> $${parameters.push(dialect)}::text)`];
  const id = order === 'by_company_id' ? 'company_id' : 'aggregate_id';
  const number = `CASE WHEN ${id} ~ '^(0|[1-9][0-9]{0,9})$' THEN ${id}::bigint END`;
  return [`CASE WHEN ${number} <= 2147483647 THEN ${number} ELSE -1 END`];
}

function toEvent({ accountId, livemode }: Feed, row: EventRow): Event {
  if (row.format !== EVENT_FORMAT) throw new Error(`The event ${row.id} has the unknown format ${row.format}.`);
  return {
    id: row.id,
    accountId,
    livemode,
    sequence: row.sequence,
    type: row.type,
    created: row.created.getTime(),
    data: Buffer.from(row.data),
    aggregateId: row.aggregate_id ?? undefined,
    aggregateDerived: row.aggregate_derived || undefined,
    references: row.references ?? [],
    companyId: row.company_id ?? undefined,
    correlationId: row.correlation_id ?? undefined,
    renditions: JSON.parse(row.renditions ?? '{}') as Record<string, string>,
    names: row.names ?? {},
    testEndpointId: row.test_endpoint_id ?? undefined,
    traceparent: row.traceparent ?? undefined,
    revision: row.revision ?? undefined,
    erased: row.erased ?? false,
    number: row.number ?? undefined,
    thin: row.thin ?? undefined,
    ownId: row.own_id ?? undefined,
    ownCreated: row.own_created ?? undefined,
    shadow: row.shadow ?? undefined,
  };
}
