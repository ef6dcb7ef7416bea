import { type AttemptOrder, type AttemptPage, ListAttemptsRequest } from '@billhook/contracts';
import { Conditions, Database, dateOf, toMs } from '@billhook/database';
import { Refusal } from '@billhook/domain';
import { Injectable } from '@nestjs/common';
import { toAttempt } from '../storage/attempt-table';
import type { AttemptRow } from '../storage/entities';
import { AttemptCompanies, lacksCompany, MAYBE_OF_COMPANIES, PING } from './attempt-companies';

const NOT_DELIVERED_SINCE = `NOT EXISTS (
  SELECT FROM delivery_log.attempts other
  WHERE other.event_id = attempts.event_id AND other.endpoint_id = attempts.endpoint_id AND other.status = 'delivered'
)`;

const LAST_OF_EVENT = `trigger <> 'ping' AND NOT EXISTS (
  SELECT FROM delivery_log.attempts other
  WHERE other.event_id = attempts.event_id AND other.endpoint_id = attempts.endpoint_id
    AND other.status = attempts.status AND (other.created_at, other.id) > (attempts.created_at, attempts.id)
)`;

/** The `?` is a JSON object, from endpoint id to Unix milliseconds. */
const NO_EARLY_PING = `(NOT ${PING} OR ${toMs('created_at')} >= coalesce((?::jsonb ->> endpoint_id::text)::bigint, 0))`;

const ANSWERED = `coalesce(error_kind, 'status') IN ('status', 'redirect')`;
/** A `?` stands for the request's endpoint ids. */
const SORT_KEYS: Readonly<Record<AttemptOrder, string>> = {
  by_number: 'number',
  by_endpoint: 'array_position(?::uuid[], endpoint_id)',
  by_event_name: 'event_name COLLATE "C"',
  by_event_sequence: 'coalesce(event_number, event_sequence)',
  by_attempt: 'attempt',
  by_response_status: `CASE WHEN ${ANSWERED} THEN response_status ELSE 0 END`,
  by_success: `status = 'delivered'`,
  by_error: `coalesce(CASE WHEN ${ANSWERED} THEN response_body END, error_message, '') COLLATE "C"`,
};

/** Whether the request pages through one endpoint's attempts by time, rather than looking a few of them up. */
function walksHistory({ endpointIds, eventIds, id, number, order }: ListAttemptsRequest): boolean {
  return endpointIds.length === 1 && eventIds.length === 0 && (id ?? number ?? order) === undefined;
}

@Injectable()
export class AttemptReader {
  constructor(
    private readonly database: Database,
    private readonly companies: AttemptCompanies,
  ) {}

  async list(request: ListAttemptsRequest): Promise<AttemptPage> {
    const { limit, offset, startingAfter, endingBefore, oldestFirst, pingsFrom } = request;
    const [later, earlier] = oldestFirst ? ['>', '<'] : ['<', '>'];
    const where = new Conditions()
      .and('account_id = ? AND livemode = ?', request.accountId, request.livemode)
      .oneOf('endpoint_id', request.endpointIds)
      .oneOf('event_id', request.eventIds)
      .oneOf('status', request.statuses)
      .oneOf('event_type', request.eventTypes)
      .and(MAYBE_OF_COMPANIES, request.companyIds)
      .and(NO_EARLY_PING, Object.keys(pingsFrom).length > 0 ? JSON.stringify(pingsFrom) : undefined)
      .and('dialect = ?', request.dialect)
      .and('id = ?', request.id)
      .and('number = ?', request.number)
      .and('created_at >= ?', dateOf(request.createdFrom))
      .and('created_at < ?', dateOf(request.createdUntil))
      .and(
        `(created_at, id) ${later} (?, ?)`,
        await this.timeOf(request, startingAfter, 'starting_after'),
        startingAfter,
      )
      .and(
        `(created_at, id) ${earlier} (?, ?)`,
        await this.timeOf(request, endingBefore, 'ending_before'),
        endingBefore,
      );
    if (request.undeliveredOnly) where.and(NOT_DELIVERED_SINCE);
    if (request.lastPerEvent) where.and(LAST_OF_EVENT);

    const backwards = endingBefore !== undefined && startingAfter === undefined;
    const direction = oldestFirst === backwards ? 'DESC' : 'ASC';
    const parameters = [...where.parameters];
    const order = [...(request.order ? [SORT_KEYS[request.order]] : []), 'created_at', 'id']
      .map((key) => `${key} ${direction}`)
      .join(', ')
      .replace('?', () => `$${parameters.push(request.endpointIds)}`);
    const query = `SELECT * FROM delivery_log.attempts WHERE ${where} ORDER BY ${order} LIMIT ${limit + 1} OFFSET ${offset ?? 0}`;
    const read = (): Promise<AttemptRow[]> =>
      walksHistory(request)
        ? this.database.queryInIndexOrder<AttemptRow>(query, parameters)
        : this.database.query<AttemptRow>(query, parameters);
    const byCompany = request.companyIds.length > 0;
    // An offset and a total depend on the attempts outside the page too.
    if (byCompany && offset !== undefined) await this.companies.fillAll(where);
    let rows = await read();
    while (byCompany && rows.some(lacksCompany)) {
      await this.companies.fillNext(where, `created_at ${direction}`);
      rows = await read();
    }
    const attempts = rows.slice(0, limit).map(toAttempt);
    const [counted] =
      offset === undefined
        ? []
        : await this.database.query<{ count: number }>(
            `SELECT count(*) FROM delivery_log.attempts WHERE ${where}`,
            where.parameters,
          );
    return {
      attempts: backwards ? attempts.reverse() : attempts,
      hasMore: rows.length > limit,
      total: counted?.count ?? 0,
    };
  }

  /** A cursor has to be an attempt that the caller may see. */
  private async timeOf(
    { accountId, livemode, companyIds, pingsFrom }: ListAttemptsRequest,
    id: string | undefined,
    param: string,
  ): Promise<Date | undefined> {
    if (id === undefined) return undefined;
    const [cursor] = (
      await this.list(ListAttemptsRequest.fromPartial({ accountId, livemode, companyIds, pingsFrom, id, limit: 1 }))
    ).attempts;
    if (!cursor) throw Refusal.badCursor(param);
    return dateOf(cursor.createdAt);
  }
}
