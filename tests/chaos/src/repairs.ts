import { deliveriesByEndpoint } from './deliveries';
import type { Story } from './diagnosis';
import type { Records } from './records';
import type { StoredState } from './stored-state';

interface RepairLine {
  readonly time: string | number;
  readonly endpoint: string;
  readonly kind: string;
  readonly events: readonly string[];
}

/** The deliveries that delivery-log's output names as queued again. It names only some of each batch. */
export function repairsIn(output: string, records: Records, stored: StoredState): Story[] {
  const lines = (output.match(/^\{.*have been queued again.*\}$/gm) ?? []).map(
    (line) => JSON.parse(line) as RepairLine,
  );
  const byDelivery = new Map(lines.flatMap((line) => line.events.map((id) => [line.endpoint + id, line])));
  return [...deliveriesByEndpoint(records, stored)].flat().flatMap((delivery) => {
    const line = byDelivery.get(delivery.endpoint.id + delivery.event.receipt?.id);
    if (!line) return [];
    const seconds = (new Date(line.time).getTime() - (records.events[0]?.from ?? 0)) / 1000;
    return { kind: 'repaired', why: `found ${line.kind} at ${seconds.toFixed(3)}`, delivery };
  });
}
