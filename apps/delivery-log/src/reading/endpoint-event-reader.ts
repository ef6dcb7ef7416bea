// An event's status follows from the feed and the log together, and no index holds both. So a page is made by taking
// candidates in order, finding the status of each, and keeping those that were asked for. The candidates are the feed
// itself, or the rows of `unsettled` if only its statuses are wanted. The work for one page is bounded: a search that
// has not filled its page by then answers with what it has, and a cursor from which to go on.
import {
  type Endpoint,
  type EndpointEventPage,
  type Event,
  type ListEndpointEventsRequest,
  type ListEventsRequest,
  present,
} from '@billhook/contracts';
import { Conditions, Database } from '@billhook/database';
import { PAGE_BYTES } from '@billhook/dialects';
import { payloadSize } from '@billhook/domain';
import { Peers } from '@billhook/rpc';
import { Injectable } from '@nestjs/common';
import { UNSETTLED_STATUSES } from '../storage/unsettled';
import { type Finding, Standings } from './standings';

const MAX_EXAMINED = 10_000;
const MAX_SEARCH_MS = 750;
const SEARCH_STEP = 500;

@Injectable()
export class EndpointEventReader {
  constructor(
    private readonly database: Database,
    private readonly peers: Peers,
    private readonly standings: Standings,
  ) {}

  async list(request: ListEndpointEventsRequest): Promise<EndpointEventPage> {
    const endpoint = present(request.endpoint);
    const asked = { ...present(request.events), accountId: endpoint.accountId, livemode: endpoint.livemode };
    const { findings, nextCursor } = await this.search(endpoint, asked, request.statuses);
    if (isBackwards(asked)) findings.reverse();
    const standings = await this.standings.explain(endpoint, findings);
    return { events: findings.map(({ event }, index) => ({ event, standing: standings[index] })), nextCursor };
  }

  private async search(
    endpoint: Endpoint,
    asked: ListEventsRequest,
    statuses: readonly string[],
  ): Promise<{ findings: Finding[]; nextCursor?: string }> {
    const deadline = Date.now() + MAX_SEARCH_MS;
    const findings: Finding[] = [];
    let [examined, bytes] = [0, 0];
    let last: Event | undefined;
    for await (const events of this.candidates(endpoint, asked, statuses)) {
      if (last && (examined >= MAX_EXAMINED || Date.now() > deadline)) return { findings, nextCursor: last.id };
      for (const finding of await this.standings.find(endpoint, events)) {
        if (statuses.length === 0 || statuses.includes(finding.state.status)) {
          if (findings.length >= asked.limit || bytes >= PAGE_BYTES)
            return { findings, nextCursor: findings.at(-1)?.event.id };
          findings.push(finding);
          bytes += payloadSize(finding.event);
        }
        last = finding.event;
      }
      examined += events.length;
    }
    return { findings };
  }

  /** Pages of candidates, none of them empty, in the order in which they lead away from the cursor. */
  private async *candidates(
    endpoint: Endpoint,
    asked: ListEventsRequest,
    statuses: readonly string[],
  ): AsyncGenerator<Event[]> {
    // A document has few events, and an index of its own.
    const isNarrow =
      (asked.aggregateId ?? asked.reference ?? asked.document ?? (asked.startingAfter && asked.endingBefore)) !==
      undefined;
    if (isNarrow || statuses.length === 0 || !statuses.every((status) => UNSETTLED_STATUSES.includes(status)))
      return yield* this.fromFeed(asked);
    // An event that reconciliation has not checked yet may be waiting and have no row.
    const { accountId, livemode } = endpoint;
    const { checkedThrough: checked } = await this.peers.catalog.getFeedHead({ accountId, livemode });
    const parts = [
      this.fromUnsettled(endpoint, asked, statuses, checked),
      this.fromFeed({ ...asked, afterSequence: checked }),
    ];
    for (const part of isDescending(asked) ? parts.reverse() : parts) yield* part;
  }

  private async *fromFeed(asked: ListEventsRequest): AsyncGenerator<Event[]> {
    const backwards = isBackwards(asked);
    for (let request = { ...asked, limit: asked.limit + 1 }; ;) {
      const { events, hasMore } = await this.peers.catalog.listEvents(request);
      if (backwards) events.reverse();
      if (events.length > 0) yield events;
      if (!hasMore) return;
      request = { ...request, limit: SEARCH_STEP, [backwards ? 'endingBefore' : 'startingAfter']: events.at(-1)?.id };
    }
  }

  private async *fromUnsettled(
    endpoint: Endpoint,
    asked: ListEventsRequest,
    statuses: readonly string[],
    checked: number,
  ): AsyncGenerator<Event[]> {
    const { accountId, livemode, createdFrom, createdUntil, startingAfter, endingBefore, newestFirst, types } = asked;
    const descending = isDescending(asked);
    const edge = async (from: Partial<ListEventsRequest>): Promise<number | undefined> =>
      (await this.peers.catalog.listEvents({ accountId, livemode, createdFrom, createdUntil, limit: 1, ...from }))
        .events[0]?.sequence;
    const [near, far] = await Promise.all([
      edge({ startingAfter, endingBefore, newestFirst }),
      edge({ newestFirst: !descending }),
    ]);
    if (near === undefined || far === undefined) return;
    let [from, through] = [Math.min(near, far), Math.min(Math.max(near, far), checked)];
    const order = `ORDER BY sequence ${descending ? 'DESC' : 'ASC'}`;
    for (let step = asked.limit + 1; from <= through;) {
      const where = new Conditions()
        .and('endpoint_id = ? AND sequence BETWEEN ? AND ?', endpoint.id, from, through)
        .oneOf('company_id', asked.companyIds);
      // What `patternCovers` says, in SQL.
      const prefixes = types.filter((type) => type === '*' || type.endsWith('.*')).map((type) => type.slice(0, -1));
      if (prefixes.length > 0) where.and('(event_type = ANY(?) OR event_type ^@ ANY(?))', types, prefixes);
      else where.oneOf('event_type', types);
      // The index is in order only within one status.
      const rows = await this.database.queryInIndexOrder<{ event_id: string; sequence: number }>(
        `SELECT event_id, sequence FROM unnest($${where.parameters.length + 1}::text[]) wanted(status), LATERAL (
           SELECT event_id, sequence FROM delivery_log.unsettled WHERE ${where} AND status = wanted.status ${order} LIMIT ${step}
         ) some_rows ${order} LIMIT ${step}`,
        [...where.parameters, [...new Set(statuses)]],
      );
      const { events, hasMore } = await this.peers.catalog.getEvents({
        accountId,
        livemode,
        ids: rows.map(({ event_id }) => event_id),
      });
      // The catalog has cut them short by their size, at the newest end.
      if (hasMore && descending) {
        step = Math.max(1, Math.min(events.length, step >> 1));
        continue;
      }
      if (events.length > 0) yield descending ? events.toReversed() : events;
      if (!hasMore && rows.length < step) return;
      const reached = present((hasMore ? events : rows).at(-1)).sequence;
      if (descending) through = reached - 1;
      else from = reached + 1;
    }
  }
}

function isBackwards({ startingAfter, endingBefore }: ListEventsRequest): boolean {
  return endingBefore !== undefined && startingAfter === undefined;
}

function isDescending(asked: ListEventsRequest): boolean {
  return asked.newestFirst !== isBackwards(asked);
}
