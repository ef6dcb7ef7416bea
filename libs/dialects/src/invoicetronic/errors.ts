import type { Refusal, RefusalKind } from '@billhook/domain';
import { z } from 'zod';
import { type ApiReply, type ApiRequest, headerOf, HTTP_STATUS, type Platform } from '../api/route';
import { rateLimitHeaders } from './access';
import { languageOf, translate } from './language';

export const PROBLEM_TYPE = 'application/problem+json';

const TITLES: Readonly<Record<Exclude<RefusalKind, 'conflict'>, string>> = {
  malformed: 'Bad Request',
  unauthenticated: 'Unauthorized',
  forbidden: 'Forbidden',
  not_found: 'Not Found',
  too_large: 'Content Too Large',
  invalid: 'Unprocessable Content',
  rate_limited: 'Too Many Requests',
  internal: 'Internal Server Error',
  unavailable: 'Service Unavailable',
};

export const problemSchema = z.strictObject({
  type: z.string(),
  title: z.string(),
  status: z.int(),
  detail: z.string(),
  instance: z.string(),
  code: z.string(),
});

export function problemDetails(refusal: Refusal, request: ApiRequest, platform: Platform): ApiReply {
  // The vendor declares no 409, so its clients would not read the body of one.
  const kind = refusal.kind === 'conflict' ? 'invalid' : refusal.kind;
  const status = HTTP_STATUS[kind];
  const language = languageOf(headerOf(request, 'accept-language'));
  const translated = translate(refusal.message, language);
  const headers = {
    ...rateLimitHeaders(platform),
    'content-type': `${PROBLEM_TYPE}; charset=utf-8`,
    'Content-Language': translated === undefined ? 'en' : language,
    ...(status === 401 && { 'WWW-Authenticate': 'Basic realm="Invoicetronic"' }),
  };
  const body: z.input<typeof problemSchema> = {
    type: 'about:blank',
    title: TITLES[kind],
    status,
    detail: translated ?? refusal.message,
    instance: request.path,
    code: refusal.code,
  };
  return { status, headers, body };
}
