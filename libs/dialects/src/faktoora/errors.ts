import type { Refusal, RefusalKind } from '@billhook/domain';
import { z } from 'zod';
import { type ApiReply, HTTP_STATUS } from '../api/route';

const CODES: Readonly<Record<RefusalKind, string>> = {
  malformed: 'BAD_REQUEST',
  invalid: 'BAD_REQUEST',
  unauthenticated: 'UNAUTHORIZED',
  forbidden: 'FORBIDDEN',
  not_found: 'NOT_FOUND',
  conflict: 'CONFLICT',
  too_large: 'PAYLOAD_TOO_LARGE',
  rate_limited: 'TOO_MANY_REQUESTS',
  internal: 'INTERNAL_SERVER_ERROR',
  unavailable: 'SERVICE_UNAVAILABLE',
};

/** The vendor's exact words, for every host that is internal or does not resolve. */
const BLOCKED_TARGET = 'URL resolves to blocked/internal IP';

export const errorSchema = z.strictObject({ code: z.string(), statusCode: z.int(), message: z.string() });

export function faktooraError({ kind, code, message }: Refusal): ApiReply {
  const statusCode = kind === 'invalid' ? 400 : HTTP_STATUS[kind];
  const text = code === 'invalid_url_target' ? BLOCKED_TARGET : message.replace(/^url /, 'target ');
  return { status: statusCode, body: { code: CODES[kind], statusCode, message: text } };
}
