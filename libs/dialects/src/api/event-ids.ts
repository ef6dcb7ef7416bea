// A caller knows an event by the id that it is shown, which may be its publisher's. The services know it by Billhook's.
import type { Feed } from '@billhook/contracts';
import { isEventId, Refusal } from '@billhook/domain';
import { z } from 'zod';
import type { ApiRequest, Platform } from './route';

export const eventId = z.string().refine(isEventId, 'must be the id of an event');

/** From Billhook's id to the given one, for those of `ids` that can name an event of the feed. */
export async function byStoredId(
  { catalog }: Pick<Platform, 'catalog'>,
  { accountId, livemode }: Feed,
  ids: readonly string[],
): Promise<Map<string, string>> {
  const stored = await catalog.resolveEventIds({ accountId, livemode, ids: [...ids] });
  return new Map(ids.flatMap((id, index) => (stored.ids[index] ? [[stored.ids[index], id]] : [])));
}

/** Billhook's id of the event in the path, which need not exist. */
export async function eventIdParam(request: ApiRequest, name: string, platform: Platform, feed: Feed): Promise<string> {
  const given = request.params[name] ?? '';
  const [id] = isEventId(given) ? (await byStoredId(platform, feed, [given])).keys() : [];
  if (id === undefined) throw Refusal.notFound('event');
  return id;
}
