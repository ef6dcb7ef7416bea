import type { ApiClient } from './api-client';
import { until } from './until';

/** Waits until the reconciler has checked every event, and returns how many deliveries it has queued again in all. */
export async function repairsOnceReconciled(admin: ApiClient, timeoutMs?: number): Promise<number> {
  const { repaired } = await until(async () => {
    const { reconciliation } = (await admin.data('GET', '/admin/v1/pipeline')) as {
      reconciliation: { unchecked: number; repaired: number };
    };
    if (reconciliation.unchecked === 0) return reconciliation;
    throw new Error(`The reconciler has not checked ${reconciliation.unchecked} events.`);
  }, timeoutMs);
  return repaired;
}
