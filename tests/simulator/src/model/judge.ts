// The model: the rules of a delivery, written a second time as checks on what was seen. It shares no code with the core.
import { Delivery, faultsDuring } from './delivery';
import { checkEnd, checkPromptness, checkRecovered } from './liveness';
import type { Observations } from './record';
import { checkGivingUp, checkOrder, checkPace, checkRequests, type Complain } from './safety';

export interface Violation {
  readonly rule: string;
  readonly endpoint?: string;
  readonly sequence?: number;
  readonly at?: number;
}

/** `recovered`: every endpoint has had its last recovery. */
export function judge(seen: Observations, recovered: boolean): Violation[] {
  const violations: Violation[] = [];
  for (const at of seen.repairs)
    if (faultsDuring(seen, 0, at, 'loss').length === 0)
      violations.push({ rule: 'a repair, though nothing was lost', at });
  for (const endpoint of seen.endpoints) {
    const about =
      (sequence?: number): Complain =>
      (rule, at) =>
        void violations.push({ rule, endpoint: endpoint.name, sequence, at });
    for (const { event, at } of endpoint.requests)
      if (event.account !== endpoint.account) about(event.sequence)("sent another account's event", at);
    checkPace(seen, endpoint, about());

    const requests = Map.groupBy(endpoint.requests, ({ event }) => event);
    const documents = new Map<string | undefined, Delivery[]>();
    for (const event of seen.events.filter(({ account }) => account === endpoint.account)) {
      const delivery = new Delivery(seen, endpoint, event, requests.get(event) ?? []);
      const earlier = documents.get(event.document) ?? [];
      const complain = about(event.sequence);
      checkRequests(delivery, complain);
      checkOrder(delivery, earlier, complain);
      checkGivingUp(delivery, complain);
      checkPromptness(delivery, earlier, complain);
      checkEnd(delivery, complain);
      if (recovered) checkRecovered(delivery, complain);
      if (event.document !== undefined) documents.set(event.document, [...earlier, delivery]);
    }
  }
  return violations;
}
