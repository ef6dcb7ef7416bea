import type { Refusal, RefusalKind } from '@billhook/domain';
import { type ApiReply, type ApiRequest, HTTP_STATUS } from '../api/route';

const ERROR_TYPES: Readonly<Record<RefusalKind, string>> = {
  malformed: 'invalid_request_error',
  invalid: 'invalid_request_error',
  too_large: 'invalid_request_error',
  unauthenticated: 'authentication_error',
  forbidden: 'authorization_error',
  not_found: 'not_found_error',
  conflict: 'conflict_error',
  rate_limited: 'rate_limit_error',
  unavailable: 'service_unavailable_error',
  internal: 'api_error',
};

/** The native error envelope, which the operator's routes use too. */
export function nativeError({ kind, code, message, param }: Refusal, request: ApiRequest): ApiReply {
  const type = code === 'idempotency_key_reused' ? 'idempotency_error' : ERROR_TYPES[kind];
  const codes =
    code === 'max_webhook_endpoints_reached' ? { code: 'business_rule_violation', subcode: code } : { code };
  return {
    status: HTTP_STATUS[kind],
    body: { error: { type, ...codes, message, param: param ?? null, doc_url: null, request_id: request.id } },
  };
}
