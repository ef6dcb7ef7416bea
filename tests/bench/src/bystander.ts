import { setTimeout as sleep } from 'node:timers/promises';
import type { Billhook } from '@billhook/testing';
import { type Result, Rig } from './rig';

export const ONE_ENDPOINT = { types: 1, endpointsPerType: 1 };
/** With one partition, every account shares it, which is the worst case for a small one. */
export const ONE_PARTITION = { BILLHOOK_PARTITIONS: '1' };
const EVERY_MS = 50;

/** A small account with one healthy endpoint, whose latency shows what another account's work costs the others. */
export class Bystander {
  private constructor(private readonly rig: Rig) {}

  static async join(billhook: Billhook): Promise<Bystander> {
    const rig = await new Rig(billhook, { ...ONE_ENDPOINT, events: 1000 }).build();
    await rig.measure();
    return new Bystander(rig);
  }

  /** Publishes 20 events a second, answered or not, for as long as `work` lasts. */
  async beside<T>(work: () => Promise<T>): Promise<{ outcome: T; latency: Result }> {
    const publishes: Promise<void>[] = [];
    const publish = (): void => {
      const sent = this.rig.publish(0);
      // It is awaited below. Until then, a refusal must not count as unhandled.
      sent.catch(() => undefined);
      publishes.push(sent);
    };
    const timer = setInterval(publish, EVERY_MS);
    const outcome = await work()
      .then((value) => sleep(EVERY_MS, value))
      .finally(() => clearInterval(timer));
    await Promise.all(publishes);
    return { outcome, latency: await this.rig.tally.close() };
  }
}
