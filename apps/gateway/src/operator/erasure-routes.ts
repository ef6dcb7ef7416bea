import type { ErasedEvents } from '@billhook/contracts';
import { line, operatorId, type Route } from '@billhook/dialects';
import { isEventId, Refusal } from '@billhook/domain';
import { z } from 'zod';
import { ACCOUNT } from './account-routes';
import { operatorRoute } from './operator-route';
import { oneOf } from './schemas';

const CANCEL_EVENTS = 1000;

const erasureBody = z.strictObject({
  event_id: line(255).refine(isEventId, 'must be the id of an event').optional(),
  aggregate_id: operatorId.optional().describe('In the place of event_id: all the events of this document.'),
  livemode: z.boolean().default(true),
});

const erasureSchema = z.strictObject({
  object: z.literal('erasure'),
  events: z.int().min(0).describe('How many events are erased now, by this call or an earlier one.'),
});

export const ERASURE_ROUTES: readonly Route[] = [
  operatorRoute({
    method: 'POST',
    path: `${ACCOUNT}/erasures`,
    summary: 'Erase the payloads of one event or one document, and cancel their waiting deliveries',
    replies: { 200: oneOf(erasureSchema) },
    body: erasureBody,
    async handle({ platform, param, body: { event_id: eventId, aggregate_id: aggregateId, livemode } }) {
      if ((eventId === undefined) === (aggregateId === undefined))
        throw Refusal.invalid('aggregate_id', 'Give either aggregate_id or event_id.');
      const feed = { accountId: (await platform.access.getAccount({ id: param('id') })).id, livemode };
      // All of it is erased first, so that a dispatcher that is away holds up only the cancelling.
      const ids: string[] = [];
      for (let afterSequence: number | undefined = 0; afterSequence !== undefined;) {
        const erased: ErasedEvents = await platform.catalog.eraseEvents({
          ...feed,
          eventId,
          aggregateId,
          afterSequence,
        });
        ids.push(...erased.eventIds);
        afterSequence = erased.nextAfterSequence;
      }
      for (let at = 0; at < ids.length; at += CANCEL_EVENTS)
        await platform.deliveryLog.cancelErased({ ...feed, eventIds: ids.slice(at, at + CANCEL_EVENTS) });
      return { status: 200, body: { data: { object: 'erasure', events: ids.length } } };
    },
  }),
];
