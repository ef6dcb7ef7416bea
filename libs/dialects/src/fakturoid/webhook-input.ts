import type { Endpoint } from '@billhook/contracts';
import { quoted } from '@billhook/domain';
import { z } from 'zod';
import { headerValue, jsonOf, line, MAX_INT32, wholeNumber, wording } from '../api/input';
import { headerOf } from '../api/route';
import { switchedTo, unknownNames } from '../api/subscriptions';
import type { VendorCall } from '../api/vendor-route';
import { NAME } from './delivery';
import { FieldErrors, ProtocolError } from './errors';

/** The vendor's page size. It has to be exact, because clients take a shorter page to be the last one. */
export const PAGE_SIZE = 40;
const BLANK = "can't be blank";

export const pageQuery = z.object({ page: wholeNumber(1, MAX_INT32).default(1) });

/** Read-only and unknown keys are ignored, so that a webhook which was read can be sent back with a change. */
export const createBody = z.object({
  webhook_url: line(2048).min(1, BLANK),
  events: z.array(line(128)).min(1, "can't be empty").max(500),
  auth_header: headerValue(4096).nullish(),
  active: z.boolean().nullish(),
});
export const updateBody = createBody.partial();

function parse({ request }: VendorCall, schema: typeof createBody | typeof updateBody): z.output<typeof updateBody> {
  if (request.body.length > 0 && !/^application\/json\b/i.test(headerOf(request, 'content-type') ?? ''))
    throw new ProtocolError(415, 'unsupported_media_type', 'Send the body with Content-Type: application/json.');
  const result = schema.safeParse(jsonOf(request), {
    error: (issue) => (issue.input === undefined || issue.input === null ? BLANK : wording(issue)),
  });
  if (result.success) return result.data;
  const errors: Record<string, string[]> = {};
  for (const { path, message } of result.error.issues) {
    const messages = (errors[String(path[0] ?? 'base')] ??= []);
    if (!messages.includes(message)) messages.push(message);
  }
  throw new FieldErrors(errors);
}

/** The settings that the body names: all that a new webhook needs, or any of those of `current`. */
export async function settingsIn(call: VendorCall, current?: Endpoint): Promise<Partial<Endpoint>> {
  const { webhook_url, events, auth_header, active } = parse(call, current ? updateBody : createBody);
  const names = [...new Set(events)];
  const unknown = await unknownNames(call.platform, call.caller.account.id, NAME, names, current?.events);
  if (unknown.length > 0)
    throw new FieldErrors({ events: unknown.map((name) => `has the unknown event ${quoted(name)}`) });
  return {
    ...(webhook_url !== undefined && { url: webhook_url }),
    ...(events && { events: names }),
    ...(auth_header !== undefined && { authHeader: auth_header || undefined }),
    ...switchedTo(active, current),
  };
}
