import type { Interest } from '@billhook/contracts';
import { ORPHAN_WAIT_MS, type Place, SWEEP_MS } from '@billhook/delivery-core';
import type { Fault } from '../model/record';
import { type Claim, Dispatcher } from './dispatcher';
import type { Receivers } from './receivers';
import type { Servers } from './servers';

/** How long a consumer group takes to notice that a member is dead. */
const SESSION_MS = 6000;

/** Two dispatchers, and the consumer groups that share the partitions out between them. */
export class Cluster {
  private readonly dispatchers: Dispatcher[];
  /** Partitions that are on their way from one owner to the next. */
  private moving = 0;
  private isStopped = false;

  constructor(
    private readonly servers: Servers,
    private readonly receivers: Receivers,
    private readonly interestsOf: (endpointId: string) => Interest[],
  ) {
    this.dispatchers = [this.start(), this.start()];
    servers.listeners.topic = (name) => this.claims().forEach(([owner, claim]) => owner.subscribe(claim, name));
    servers.listeners.activity = (forMs) => this.dispatchers.forEach((one) => one.keepSweeping(forMs + SWEEP_MS));
    this.openFrom(0);
  }

  crash(index: number): void {
    const dead = this.dispatchers[index];
    if (!dead || this.isStopped) return;
    dead.kill();
    this.dispatchers[index] = this.start();
    const fault = this.fault('crash');
    for (const claim of dead.claims) {
      // One that was being handed over is counted already.
      if (!claim.onDrained) this.moving++;
      this.reopen(claim.driver.shard.setup.place, SESSION_MS, fault);
    }
  }

  handOver(shard: number): void {
    const settled = this.claims().filter(([, claim]) => !claim.onDrained);
    const [owner, claim] = settled[shard % settled.length] ?? [];
    if (!owner || !claim || this.isStopped) return;
    const fault = this.fault('handover');
    this.moving++;
    owner.release(claim, () =>
      this.reopen(claim.driver.shard.setup.place, this.servers.random.between(5, 1000), fault),
    );
  }

  addPartitions(count: number): void {
    const before = this.servers.partitionCount;
    if (this.isStopped) return;
    this.fault('handover').until += 2 * SWEEP_MS;
    this.servers.partitionCount = count;
    for (const dispatcher of this.dispatchers) dispatcher.tellAll({ type: 'partitionsChanged', partitionCount: count });
    this.openFrom(before);
    this.servers.listeners.activity(SWEEP_MS);
  }

  /** Stops every dispatcher gracefully, calls `meanwhile`, and starts them again once that has called back. */
  restart(meanwhile: (done: () => void) => void): void {
    if (this.isStopped || this.moving > 0) return;
    this.isStopped = true;
    const fault = this.fault('handover');
    fault.until = Infinity;
    for (const [owner, claim] of this.claims()) owner.release(claim, () => undefined);
    const whenStopped = (): void => {
      if (this.dispatchers.some((one) => one.claims.size > 0 || one.isBusy))
        return this.servers.clock.after(500, whenStopped);
      meanwhile(() => {
        this.isStopped = false;
        fault.until = this.servers.clock.now + ORPHAN_WAIT_MS + 2 * SWEEP_MS;
        this.openFrom(0);
      });
    };
    whenStopped();
  }

  private start(): Dispatcher {
    return new Dispatcher(this.servers, this.receivers, this.interestsOf);
  }

  private claims(): [Dispatcher, Claim][] {
    return this.dispatchers.flatMap((owner) => [...owner.claims].map((claim): [Dispatcher, Claim] => [owner, claim]));
  }

  private openFrom(first: number): void {
    for (const pool of this.servers.pools)
      for (let partition = first; partition < this.servers.partitionCount; partition++)
        this.servers.random.pick(this.dispatchers).open({ pool, partition });
  }

  private reopen(place: Place, afterMs: number, fault: Fault): void {
    const { clock, random } = this.servers;
    fault.until = Math.max(fault.until, clock.now + afterMs);
    clock.after(afterMs, () => {
      this.moving--;
      random.pick(this.dispatchers).open(place);
    });
  }

  private fault(kind: Fault['kind']): Fault {
    const { now } = this.servers.clock;
    const fault = { kind, from: now, until: now };
    this.servers.seen.faults.push(fault);
    return fault;
  }
}
