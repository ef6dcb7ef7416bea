import { createHash } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { Refusal } from '@billhook/domain';
import { RawJson, stringify } from '@billhook/raw-json';
import type { Caller } from '../api/caller';
import type { ApiReply, ApiRequest, Platform } from '../api/route';

interface StoredReply extends Pick<ApiReply, 'status' | 'headers'> {
  readonly json?: string;
}

/** The clients never retry a 409, so a duplicate waits for the first call instead. A ping may take 30 s. */
const WAIT_FOR_FIRST_MS = 45_000;
const POLL_MS = 100;

/** Runs the call once per key and repeats its answer. Only a success is kept, so a refused call can be sent again. */
export async function idempotently(
  request: ApiRequest,
  { access }: Platform,
  { scope, actor }: Caller,
  key: string,
  run: (operationId: string) => Promise<ApiReply>,
): Promise<ApiReply> {
  if (!/^[ -~]{1,255}$/.test(key)) {
    throw Refusal.invalid(
      'Idempotency-Key',
      'Idempotency-Key must be 1 to 255 printable ASCII characters.',
      'invalid_param_format',
    );
  }
  const ref = { accountId: scope.accountId, livemode: scope.livemode, key };
  // A key that is tied to some companies must not be given an answer that was meant for a wider one.
  const reach = scope.dialect === undefined || scope.companyIds.length > 0 ? actor : '';
  // Sessions may share an actor and still be tied to different companies.
  const companies = scope.dialect === undefined ? scope.companyIds.map((id) => ` ${JSON.stringify(id)}`).join('') : '';
  const fingerprint = createHash('sha256')
    .update(`${request.method} ${request.path} ${reach}${companies}\n`)
    .update(request.body)
    .digest('hex');

  const giveUpAt = Date.now() + WAIT_FOR_FIRST_MS;
  let claim = await access.claimRequest({ ...ref, fingerprint });
  while (claim.busy) {
    if (Date.now() > giveUpAt)
      throw Refusal.unavailable('The first request with this Idempotency-Key is still running.');
    await sleep(POLL_MS);
    claim = await access.claimRequest({ ...ref, fingerprint });
  }
  if (claim.response !== undefined) {
    const { status, headers, json } = JSON.parse(claim.response) as StoredReply;
    return {
      status,
      headers: { ...headers, 'Idempotent-Replayed': 'true' },
      body: json === undefined ? undefined : new RawJson(json),
    };
  }

  // A failure to store the outcome is ignored. The claim on the key then expires and a repeat runs again, but under the
  // same operation id, so it has no second effect.
  const settle = (outcome: { response?: string; forget?: boolean }): Promise<unknown> =>
    access.settleRequest({ ...ref, ...outcome }).catch(() => undefined);
  try {
    const reply = await run(claim.operationId);
    const stored: StoredReply = {
      status: reply.status,
      headers: reply.headers,
      json: reply.body === undefined ? undefined : stringify(reply.body),
    };
    await settle({ response: JSON.stringify(stored) });
    return reply;
  } catch (error) {
    await settle({ forget: error instanceof Refusal && error.kind !== 'unavailable' && error.kind !== 'internal' });
    throw error;
  }
}
