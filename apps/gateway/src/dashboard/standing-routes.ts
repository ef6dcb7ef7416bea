import {
  type ApiReply,
  type ApiRequest,
  byStoredId,
  eventId,
  parseQuery,
  type Platform,
  presentStanding,
  type Route,
  sealedFor,
  wholeList,
} from '@billhook/dialects';
import { z } from 'zod';
import { callerOf } from './account-routes';
import { API } from './paths';

/** An id may hold a comma, which is then written as a space. */
const standingsQuery = z.strictObject({
  events: z
    .string()
    .transform((text) => text.split(',').map((id) => id.replaceAll(' ', ',')))
    .pipe(z.array(eventId).max(100)),
});

/** The native API answers for one endpoint at a time. A page of events needs all of them at once. */
export const STANDING_ROUTES: readonly Route[] = [
  {
    method: 'GET',
    path: `${API}/standings`,
    summary: "The status of these events at each of the account's endpoints",
    query: standingsQuery,
    async handle(request: ApiRequest, whole: Platform): Promise<ApiReply> {
      const caller = await callerOf(request, whole);
      const { scope } = caller;
      const platform = sealedFor(caller, whole);
      const given = await byStoredId(platform, scope, parseQuery(request, standingsQuery).events);
      const { endpoints } = await platform.endpoints.listEndpoints({ scope });
      const { standings } = await platform.deliveryLog.getStandings({
        endpoints,
        eventIds: [...given.keys()],
        companyIds: scope.companyIds,
      });
      const importedIds = new Map(endpoints.map(({ id, importedId }) => [id, importedId]));
      return wholeList(
        standings.map((standing) => ({
          event_id: given.get(standing.eventId),
          webhook_endpoint_id: importedIds.get(standing.endpointId) ?? standing.endpointId,
          ...presentStanding(standing),
        })),
      );
    },
  },
];
