// The log keeps an attempt's headers and not its body. This makes the body again, for the endpoint as it was then.
import type { Attempt, Endpoint, Event, HistoryEntry } from '@billhook/contracts';
import { VIEW_LEASE_MS } from '@billhook/delivery-core';
import {
  type ApiReply,
  type ApiRequest,
  dialectNamed,
  endpointIdParam,
  eventsOf,
  MASK,
  type Platform,
  type Route,
  sealedFor,
  shownBody,
  uuidParam,
} from '@billhook/dialects';
import { Refusal } from '@billhook/domain';
import { callerOf } from './account-routes';
import { curlCommand } from './curl-command';
import { API } from './paths';

/** The settings that a body depends on, as the history names them. */
interface BodySettings {
  readonly format?: string | null;
  readonly include_fields?: string[] | null;
  readonly api_version?: string | null;
  readonly metadata?: Record<string, string> | null;
}

interface SentBody {
  readonly body?: Buffer;
  /** `changed`: the body may differ from what was signed. `gone`: there is none to show. */
  readonly fidelity: 'exact' | 'changed' | 'gone';
}

export const SENT_REQUEST_ROUTES: readonly Route[] = [
  {
    method: 'GET',
    path: `${API}/endpoints/:id/attempts/:attempt/request`,
    summary: 'The bytes that an attempt signed, and a curl command that sends them again',
    async handle(request: ApiRequest, whole: Platform): Promise<ApiReply> {
      const caller = await callerOf(request, whole);
      const [{ scope }, platform] = [caller, sealedFor(caller, whole)];
      const { accountId, livemode } = scope;
      const id = endpointIdParam(request, 'id', 'webhook endpoint');
      const endpoint = await platform.endpoints.getEndpoint({ scope, id });
      const wanted = { endpointIds: [endpoint.id], id: uuidParam(request, 'attempt', 'delivery'), limit: 1 };
      const [attempt] = (await platform.deliveryLog.listAttempts({ accountId, livemode, ...wanted })).attempts;
      if (!attempt?.url) throw Refusal.notFound('request');
      const event = (await eventsOf(platform.catalog, scope, [attempt])).get(attempt.eventId);
      // The history and the formats are only used here, and not shown.
      const history = (await whole.endpoints.getHistory({ scope, id: endpoint.id })).entries;
      const { body, fidelity } = await sentBody(whole, attempt, event, endpoint, history);
      const headers = JSON.parse(attempt.requestHeaders ?? '{}') as Record<string, string>;
      const data = {
        body: body?.toString() ?? null,
        curl: body ? curlCommand(attempt.url, headers, body) : null,
        fidelity,
        hidden_headers: Object.keys(headers).filter((name) => headers[name]?.includes(MASK)),
      };
      return { status: 200, body: { data } };
    },
  },
];

async function sentBody(
  platform: Platform,
  attempt: Attempt,
  event: Event | undefined,
  endpoint: Endpoint,
  history: readonly HistoryEntry[],
): Promise<SentBody> {
  if (!event || event.erased) return { fidelity: 'gone' };
  const { formats } = await platform.endpoints.listFormats({});
  const startedAt =
    attempt.completedAt === undefined ? attempt.createdAt : attempt.completedAt - (attempt.durationMs ?? 0);
  const bodyAt = (at: number): Buffer | undefined => {
    const then = endpointAt(endpoint, history, at);
    const format = formats.find(({ name }) => name === then.format);
    if (then.format !== undefined && !format) return undefined;
    return shownBody(event, { ...then, formatDefinition: format?.definition }, dialectNamed(endpoint.dialect));
  };
  const body = bodyAt(startedAt);
  if (!body) return { fidelity: 'gone' };
  const { format: name } = endpointAt(endpoint, history, startedAt);
  // Earlier definitions of a format are not kept. And a request that starts within the lease of a change may still be
  // made the old way.
  const isRedefined = formats.some(
    (format) => format.name === name && format.version > 1 && format.updatedAt > startedAt - VIEW_LEASE_MS,
  );
  return { body, fidelity: !isRedefined && bodyAt(startedAt - VIEW_LEASE_MS)?.equals(body) ? 'exact' : 'changed' };
}

/** Undoes the changes since then. */
function endpointAt(endpoint: Endpoint, history: readonly HistoryEntry[], at: number): Endpoint {
  const changes = history.filter((entry) => entry.type === 'endpoint_changed' && entry.at > at);
  return changes.reduceRight((later, { details }) => {
    const { from } = JSON.parse(details) as { from: BodySettings };
    const { format, include_fields: paths, api_version: apiVersion, metadata } = from;
    return {
      ...later,
      ...(format !== undefined && { format: format ?? undefined }),
      ...(paths !== undefined && { includeFields: paths ? { paths } : undefined }),
      ...(apiVersion !== undefined && { apiVersion: apiVersion ?? undefined }),
      ...(metadata !== undefined && { metadata: metadata ?? {} }),
    };
  }, endpoint);
}
