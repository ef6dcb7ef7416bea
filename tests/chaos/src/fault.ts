import type { Cluster } from './cluster';
import type { FaultKind } from './records';

/** Resolves once deliveries flow, for all accounts or the chosen ones. The longest such wait is the time to recover. */
export type Recovered = (isChosen?: (accountId: string) => boolean) => Promise<void>;

export interface Fault extends FaultKind {
  /** Calls `recovered` at the moment from which the time to recover counts. `roll` is in [0, 1). */
  cause(cluster: Cluster, roll: number, recovered: Recovered): Promise<void>;
}
