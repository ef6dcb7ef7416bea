import type { EventOrder, ListEventsRequest } from '@billhook/contracts';
import { Refusal } from '@billhook/domain';
import { z } from 'zod';
import { integerParam, line } from '../api/input';
import type { Route } from '../api/route';
import { type VendorCall, vendorRoute } from '../api/vendor-route';
import { admitting } from './access';
import { INVOICETRONIC_EVENTS } from './events';
import { API_VERSION, idOf, type LoggedRequest, logSchema, NAME, presentLog, requestBehind } from './models';
import { compare, flagFilter, idFilter, pageQuery, pageReply, sortBy, windowOf } from './paging';
import { timeFrom, timeTo } from './times';

export const LOG = '/v1/log';

const reading = admitting('log:read');

/** The other fields follow the id, or are the same in every record. */
const ORDERS: Partial<Record<keyof z.input<typeof logSchema>, EventOrder>> = {
  endpoint: 'by_name',
  method: 'by_name',
  status_code: 'by_name',
  company_id: 'by_company_id',
  resource_id: 'by_aggregate_id',
};

const listQuery = pageQuery.extend({
  sort: sortBy(logSchema.keyof().options),
  company_id: idFilter,
  endpoint: line(128).optional(),
  method: line(16).optional(),
  status_code: idFilter,
  api_verion: idFilter.describe("The vendor's spelling of api_version."),
  api_version: idFilter,
  success: flagFilter,
  query: line(2048).optional(),
  user_agent: line(512).optional(),
  date_created_from: timeFrom.optional(),
  date_created_to: timeTo.optional(),
  date_time_from: timeFrom.optional(),
  date_time_to: timeTo.optional(),
});
type ListQuery = z.output<typeof listQuery>;

/** Whether the filters admit the values that every record has. */
function admitsConstants({ api_verion, api_version, success, query, user_agent }: ListQuery): boolean {
  const isVersion = (given = API_VERSION): boolean => given === API_VERSION;
  return isVersion(api_verion) && isVersion(api_version) && success !== false && !query && !user_agent;
}

/** The event names that fit the filters on the request, in the order of the sort. Undefined if any name will do. */
async function namesFor({ platform, query }: VendorCall<ListQuery>): Promise<string[] | undefined> {
  const wanted = {
    endpoint: query.endpoint || undefined,
    method: query.method?.toUpperCase() || undefined,
    status_code: query.status_code,
  };
  const keys = Object.keys(wanted) as (keyof LoggedRequest)[];
  const filtered = keys.filter((key) => wanted[key] !== undefined);
  const sorted = keys.find((key) => key === query.sort.field);
  if (filtered.length === 0 && !sorted) return undefined;
  const { eventTypes } = await platform.catalog.listEventTypes({});
  const names = [
    ...INVOICETRONIC_EVENTS.map(({ name }) => name),
    ...eventTypes.flatMap(({ names }) => names[NAME] ?? []),
  ];
  return [...new Set(names)]
    .filter((name) => filtered.every((key) => requestBehind(name)[key] === wanted[key]))
    .sort((a, b) => (sorted ? compare(requestBehind(a)[sorted], requestBehind(b)[sorted]) : 0));
}

/** Both ends are inclusive. Times are shown to the second, so an upper end takes in all of its second. */
function timeRangeOf(query: ListQuery): Pick<ListEventsRequest, 'createdFrom' | 'createdUntil'> {
  const from = [query.date_created_from, query.date_time_from].filter((ms) => ms !== undefined);
  const to = [query.date_created_to, query.date_time_to].filter((ms) => ms !== undefined);
  return {
    createdFrom: from.length > 0 ? Math.max(...from) : undefined,
    createdUntil: to.length > 0 ? Math.floor(Math.min(...to) / 1000) * 1000 + 1000 : undefined,
  };
}

function visibleTo({ caller: { scope } }: VendorCall): Partial<ListEventsRequest> {
  return { accountId: scope.accountId, livemode: scope.livemode, dialect: NAME };
}

export const LOG_ROUTES: readonly Route[] = [
  vendorRoute(reading, {
    method: 'GET',
    path: LOG,
    summary: 'List the events that have an Invoicetronic name',
    query: listQuery,
    replies: { 200: z.array(logSchema) },
    async handle(call) {
      const { platform, caller, query } = call;
      const company = query.company_id?.toString();
      const names = await namesFor(call);
      if (names?.length === 0 || !admitsConstants(query)) return pageReply([], 0);

      const selection = {
        ...visibleTo(call),
        ...(company !== undefined && { companyIds: [company] }),
        ...timeRangeOf(query),
        names,
        order: ORDERS[query.sort.field],
        newestFirst: query.sort.descending,
      };
      const { offset, limit } = windowOf(query);
      const records: object[] = [];
      // The catalog cuts a page of large events short, and a client would take a short page for the last.
      for (;;) {
        const remainder = { offset: offset + records.length, limit: limit - records.length };
        const { events, hasMore, total } = await platform.catalog.listEvents({ ...selection, ...remainder });
        records.push(...events.map((event) => presentLog(event, caller.account.number)));
        if (!hasMore || records.length === limit) return pageReply(records, total);
      }
    },
  }),

  vendorRoute(reading, {
    method: 'GET',
    path: `${LOG}/:id`,
    summary: 'Read an event by the id that its deliveries have',
    replies: { 200: logSchema },
    async handle(call) {
      const id = integerParam(call.request, 'id', 'event');
      const [event] = (await call.platform.catalog.listEvents({ ...visibleTo(call), number: id, limit: 1 })).events;
      // During an upgrade, a catalog of the previous release ignores `number`.
      if (!event || idOf(event) !== id) throw Refusal.notFound('event');
      return { status: 200, body: presentLog(event, call.caller.account.number) };
    },
  }),
];
