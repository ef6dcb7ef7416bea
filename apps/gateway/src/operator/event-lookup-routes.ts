import { eventId, type Route, timeOf } from '@billhook/dialects';
import { z } from 'zod';
import { ADMIN, operatorRoute } from './operator-route';
import { listOf } from './schemas';

const locationSchema = z
  .strictObject({
    id: z.string().describe("As its account sees it: the publisher's own, if it has one."),
    object: z.literal('event_location'),
    account_id: z.string(),
    livemode: z.boolean(),
    sequence: z.int(),
    type: z.string(),
    accepted_at: z.string(),
  })
  .meta({ id: 'EventLocation' });

export const EVENT_LOOKUP_ROUTES: readonly Route[] = [
  operatorRoute({
    method: 'GET',
    path: `${ADMIN}/event_locations`,
    needs: 'read',
    summary: "Find an event in any account by its id. Several accounts may have used one id of the publisher's own",
    replies: { 200: listOf(locationSchema) },
    query: z.strictObject({ id: eventId }),
    async handle({ platform, query }) {
      const { locations, hasMore } = await platform.catalog.locateEvent({ id: query.id });
      const data = locations.map(({ id, ownId, accountId, livemode, sequence, type, created }) => ({
        id: ownId ?? id,
        object: 'event_location',
        account_id: accountId,
        livemode,
        sequence,
        type,
        accepted_at: timeOf(created),
      }));
      return { status: 200, body: { data, has_more: hasMore, next_cursor: null } };
    },
  }),
];
