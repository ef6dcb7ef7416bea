import { t } from '../texts/errors';
import { basePath } from './base-path';
import { type ErrorBody, errorText } from './error-text';
import { parseReply } from './exact-json';

export type Method = 'GET' | 'POST' | 'PUT' | 'DELETE';

/** Whose data a call is about. */
export interface Scope {
  readonly account?: string;
  readonly mode?: 'live' | 'test';
}

export class ApiError extends Error {
  constructor(
    message: string,
    /** 0 if there was no answer. */
    readonly status: number,
    readonly code?: string,
    /** The field that the message is about. */
    readonly param?: string,
  ) {
    super(message);
  }
}

/** A string is sent as it is. */
export async function request<Reply>(
  scope: Scope,
  method: Method,
  path: string,
  body?: object | string,
): Promise<Reply> {
  return parseReply((await (await respond(scope, method, path, body)).text()) || '{}') as Reply;
}

/** Throws unless the answer is a success. */
export async function respond(scope: Scope, method: Method, path: string, body?: object | string): Promise<Response> {
  const headers = {
    ...(scope.account && { 'billhook-account': scope.account }),
    ...(scope.mode && { 'billhook-mode': scope.mode }),
    ...(body !== undefined && { 'content-type': 'application/json' }),
  };
  const payload = typeof body === 'string' ? body : JSON.stringify(body);
  const response = await fetch(basePath() + path, { method, headers, body: payload }).catch(() => {
    throw new ApiError(t('unreachable'), 0);
  });
  if (!response.ok) throw await errorOf(response);
  return response;
}

/** A proxy in between may answer with anything. */
async function errorOf(response: Response): Promise<ApiError> {
  const body = (await response.json().catch(() => null)) as { error?: ErrorBody } | null;
  const error = body?.error ?? {};
  const { status } = response;
  return new ApiError(errorText(error, status), status, error.code ?? undefined, error.param ?? undefined);
}

/** Leaves out the empty values. */
export function withQuery(path: string, values: Record<string, string | number | null | undefined>): string {
  const given = Object.entries(values).flatMap(([name, value]) => (value ? [[name, String(value)]] : []));
  return given.length === 0 ? path : `${path}${path.includes('?') ? '&' : '?'}${new URLSearchParams(given)}`;
}

export function endpointPath(id: string): string {
  return `/v1/webhook_endpoints/${encodeURIComponent(id)}`;
}
