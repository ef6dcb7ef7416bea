import { DAY_MS } from '../retry';
import type { EndpointState } from './events';
import { runningTime } from './pauses';

/** Long enough to outlast a weekend. */
const LONGEST_NOTICE_MS = 3 * DAY_MS;

/** How long before an endpoint can be disabled its account is warned. */
export function disableNoticeMs(disableAfterMs: number): number {
  return Math.min(disableAfterMs / 2, LONGEST_NOTICE_MS);
}

/** From when on a failure disables the endpoint, if that is near enough for a warning. */
export function nearDisabling(
  { endpoint, pauses }: EndpointState,
  failingSince: number,
  disableAfterMs: number,
  now: number,
): number | undefined {
  const leftMs = disableAfterMs - runningTime(pauses, failingSince, now);
  return endpoint.status === 'enabled' && leftMs <= disableNoticeMs(disableAfterMs) ? now + leftMs : undefined;
}
