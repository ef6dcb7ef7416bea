// An HTTP API as data. The gateway mounts it; nothing here knows the web framework.
import type { Brand } from '@billhook/brand';
import type {
  AccessDefinition,
  Client,
  DeliveryLogDefinition,
  DispatchDefinition,
  EndpointsDefinition,
  EventCatalogDefinition,
} from '@billhook/contracts';
import type { Permission, Refusal, RefusalKind } from '@billhook/domain';
import type { ZodType } from 'zod';
import type { Branding, Dialect } from '../dialect';
import type { Caller } from './caller';

export interface ApiRequest {
  readonly id: string;
  readonly method: string;
  /** Without the query. */
  readonly path: string;
  /** Free of control characters. */
  readonly params: Readonly<Record<string, string | undefined>>;
  readonly query: URLSearchParams;
  /** With names in lower case. */
  readonly headers: Readonly<Record<string, string | string[] | undefined>>;
  /** As it was sent; `bodyText` decodes it. */
  readonly body: Buffer;
  /** Headers for the answer, whether it turns out a success or a refusal. */
  readonly replyHeaders: Record<string, string>;
}

export interface ApiReply {
  readonly status: number;
  readonly headers?: Readonly<Record<string, string>>;
  /** Sent as JSON, with any `RawJson` in it untouched. */
  readonly body?: unknown;
  /** Sent as it is, in the place of `body`. It needs a `content-type` header. */
  readonly text?: string | Buffer;
}

/** What the operator offers its accounts. */
export interface Offer {
  readonly disabledDialects: readonly string[];
  /** Empty for all. */
  readonly offeredFormats: readonly string[];
  /** Names and wildcards; empty for all. */
  readonly offeredEventTypes: readonly string[];
}

/** What a route can reach. */
export interface Platform {
  readonly catalog: Client<EventCatalogDefinition>;
  readonly access: Client<AccessDefinition>;
  readonly endpoints: Client<EndpointsDefinition>;
  readonly deliveryLog: Client<DeliveryLogDefinition>;
  readonly dispatch: Client<DispatchDefinition>;
  readonly dialects: readonly ServedDialect[];
  readonly branding: Branding;
  readonly brand: Brand;
  readonly offer: Offer;
  /** With no slash at the end. */
  readonly publicUrl: string;
  /** The path of `publicUrl`, which goes before every path that a browser or client is given. Often empty. */
  readonly basePath: string;
  readonly egressAddresses: readonly string[];
  /** Calls a minute, if the operator has replaced the vendors' own rates; 0 for no limit. */
  readonly rateLimit: number | undefined;
  /** Someone who acts for an account without one of its keys, such as the operator. Refuses one who lacks `needs`. */
  delegateOf(request: ApiRequest, needs: Permission): Promise<Caller | undefined>;
}

export interface Route {
  readonly method: 'GET' | 'POST' | 'PUT' | 'PATCH' | 'DELETE';
  /** With parameters as `:name`, or as `:name.json` before a suffix. A trailing slash is always accepted. */
  readonly path: string;
  readonly summary: string;
  /**
   * What an operator key or a session has to be permitted. By default an operator's route needs `administer`, and an
   * account's route what `usualNeed` says.
   */
  readonly needs?: Permission;
  /** For the API reference, where the method and the path make no good name. */
  readonly operationId?: string;
  /** The schemas that `handle` validates with. */
  readonly query?: ZodType;
  readonly body?: ZodType;
  /** For the API reference: each status of success, with the schema of its JSON body, or null if it has none. */
  readonly replies?: Readonly<Record<number, ZodType | null>>;
  /** For the API reference: more than the summary says, and what each optional request header is for. */
  readonly description?: string;
  readonly headers?: Readonly<Record<string, string>>;
  /** For the API reference: the body may also be form-encoded. */
  readonly acceptsForm?: boolean;
  /** For the API reference: a browser calls it, so a 200 is an HTML page and a refusal may be one. */
  readonly servesPages?: boolean;
  /** For the API reference: the media type of a 200 that is not JSON. */
  readonly textType?: string;
  /** For the API reference: how this route is authenticated, if not as the rest of its API. */
  readonly security?: Security;
  /** 256 KiB by default. */
  readonly maxBodyBytes?: number;
  /** Throws a `Refusal` to say no. */
  handle(request: ApiRequest, platform: Platform): Promise<ApiReply>;
}

export type Security = 'bearer' | 'basic' | 'x-api-key' | 'none';

export interface Api {
  /** For the API reference. */
  readonly about?: {
    readonly title: string;
    readonly description?: string;
    readonly security: Security;
    readonly errorBody: ZodType;
    readonly errorType?: string;
  };
  /** A request that matches no route is refused by the API with the longest matching prefix. */
  readonly prefixes: readonly string[];
  readonly routes: readonly Route[];
  /** May refuse a request by its headers, before the body is read. */
  screen?(request: ApiRequest, route: Route): void | Promise<void>;
  /** The vendor's own status and shape for a refusal. The gateway adds `Retry-After`. */
  refuse(refusal: Refusal, request: ApiRequest, platform: Platform): ApiReply;
}

/** A dialect with the API through which its endpoints are managed. */
export interface ServedDialect extends Dialect {
  readonly api: Api;
}

/** The usual status for each kind of refusal. */
export const HTTP_STATUS: Readonly<Record<RefusalKind, number>> = {
  malformed: 400,
  unauthenticated: 401,
  forbidden: 403,
  not_found: 404,
  conflict: 409,
  too_large: 413,
  invalid: 422,
  rate_limited: 429,
  internal: 500,
  unavailable: 503,
};

/** What a route of an account needs, unless it names something else. */
export function usualNeed(method: string): Permission {
  return method === 'GET' || method === 'HEAD' ? 'read' : 'manage';
}

export function headerOf(request: ApiRequest, name: string): string | undefined {
  const value = request.headers[name];
  return Array.isArray(value) ? value[0] : value;
}
