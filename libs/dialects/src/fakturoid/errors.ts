import { Refusal, type RefusalKind } from '@billhook/domain';
import { z } from 'zod';
import { type ApiReply, HTTP_STATUS } from '../api/route';

export const errorSchema = z.union([
  z.strictObject({ errors: z.record(z.string(), z.array(z.string())) }),
  z.strictObject({ error: z.string(), error_description: z.string() }),
]);

/** Invalid data, with all that is wrong with each field. */
export class FieldErrors extends Refusal {
  constructor(readonly errors: Readonly<Record<string, readonly string[]>>) {
    super('invalid', 'invalid_param_value', `Invalid ${Object.keys(errors).join(', ')}.`);
  }
}

/** A refusal that is sent with exactly this code and status, rather than translated. */
export class ProtocolError extends Refusal {
  constructor(
    readonly status: 400 | 401 | 415,
    code: string,
    description: string,
  ) {
    super(status === 401 ? 'unauthenticated' : 'malformed', code, description);
  }
}

const CODES: Readonly<Record<Exclude<RefusalKind, 'invalid'>, string>> = {
  malformed: 'invalid_request',
  too_large: 'invalid_request',
  unauthenticated: 'invalid_token',
  forbidden: 'forbidden',
  not_found: 'not_found',
  conflict: 'conflict',
  rate_limited: 'too_many_requests',
  internal: 'server_error',
  unavailable: 'temporarily_unavailable',
};

export function fakturoidError(refusal: Refusal): ApiReply {
  if (refusal.kind === 'invalid') return { status: 422, body: { errors: errorsOf(refusal) } };
  const [status, error] =
    refusal instanceof ProtocolError
      ? [refusal.status, refusal.code]
      : [HTTP_STATUS[refusal.kind], CODES[refusal.kind]];
  const challenge = error === 'invalid_client' ? 'Basic realm="Fakturoid"' : 'Bearer realm="Fakturoid"';
  return {
    status,
    headers: status === 401 ? { 'WWW-Authenticate': challenge } : {},
    body: { error, error_description: refusal.message },
  };
}

/** The vendor's messages leave out the field's name, as they are listed under it. */
function errorsOf(refusal: Refusal): FieldErrors['errors'] {
  if (refusal instanceof FieldErrors) return refusal.errors;
  const message = refusal.message.replace(/\.$/, '');
  return refusal.param === 'url' ? { webhook_url: [message.replace(/^url /, '')] } : { base: [message] };
}
