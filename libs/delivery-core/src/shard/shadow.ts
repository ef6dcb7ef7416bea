// An event that was accepted in shadow mode is matched, rendered and logged, and never sent. It goes past the lanes, so
// it takes no turn in an order and no place under a rate limit from the events that follow the switch.
import type { QueuedAttempt } from '@billhook/domain';
import { cancellation } from '../lane/ending';
import type { Rendering } from '../rules/outcome';
import type { OpenRecord } from '../state';
import type { Turn } from '../turn';

export function shadow(turn: Turn, attempt: QueuedAttempt, record: OpenRecord): void {
  turn.effects.push({ type: 'render', attempt, record });
}

/** `rendering` is undefined if no request could have been made, as for an endpoint that has been deleted since. */
export function rendered(turn: Turn, attempt: QueuedAttempt, record: OpenRecord, rendering?: Rendering): void {
  const entries = cancellation(turn, attempt, 'shadow_mode').map((entry) => ({ ...entry, ...rendering }));
  turn.log({ entries }, { type: 'recordsDone', records: [record] });
}
