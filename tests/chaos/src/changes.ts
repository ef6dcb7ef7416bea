import { setTimeout as sleep } from 'node:timers/promises';
import { type Account, type Fields, LONG_LADDER } from './account';
import { latestSettings } from './history';
import { COMPANIES } from './publishers';
import { chance, pick } from './random';
import type { Behaviour } from './receivers';
import type { Endpoint } from './records';

const LONGEST_PAUSE_MS = 2000;
const BEHAVIOURS: readonly Behaviour[] = ['healthy', 'flaky', 'flaky', 'hanging'];
const SUBSCRIPTIONS = [
  ['*'],
  ['invoice.*'],
  ['invoice.reminder.*'],
  ['invoice.reminder.*', 'payment.*', 'invoice.created'],
  ['invoice.sent', 'payment.received'],
  ['invoice.created', 'invoice.sent', 'invoice.overdue'],
];

/** The values that a field is set to. The ladder `[1]` lets some deliveries fail for good. */
const VALUES: { readonly [Name in keyof Fields]: readonly Fields[Name][] } = {
  enabled_events: SUBSCRIPTIONS,
  company_id: [null, null, ...COMPANIES],
  filter: [null, null, { field: 'data.amount', gte: 30 }, { field: 'data.amount', gte: 70 }],
  rate_limit: [null, null, 10, 100],
  max_concurrency: [null, 1, 8],
  retry_schedule: [LONG_LADDER, Array<number>(50).fill(2), [6, ...LONG_LADDER.slice(1)], [1]],
  timeout_seconds: [2, 3, 5],
  custom_headers: [null, { 'X-Label': 'red' }, { 'X-Label': 'blue' }],
};

/** Makes seeded changes to one account, and to the endpoints that it adds to it. */
export class Changer {
  private readonly endpoints: Endpoint[] = [];
  private draws = 0;

  constructor(
    private readonly account: Account,
    private readonly seed: number,
    private readonly options: { readonly endpoints: number; readonly erases: boolean },
  ) {}

  async addEndpoints(): Promise<void> {
    while (this.endpoints.length < this.options.endpoints) {
      const fields = {
        enabled_events: this.pick(SUBSCRIPTIONS),
        ordered: this.pick([true, false]),
        timeout_seconds: 2,
      };
      this.endpoints.push(await this.account.create(this.pick(BEHAVIOURS), fields));
    }
  }

  /** Resolves once `stop` is aborted, with each endpoint enabled and free of limits. */
  async run(stop: AbortSignal): Promise<void> {
    while (!stop.aborted) {
      await this.pause();
      await this.change(this.pick(this.endpoints));
    }
    for (const endpoint of this.endpoints) {
      const fields = { rate_limit: null, max_concurrency: null, retry_schedule: LONG_LADDER };
      await this.account.update(endpoint, { status: 'enabled', ...fields });
    }
  }

  private change(endpoint: Endpoint): Promise<unknown> {
    const { account } = this;
    const { status, ordered } = latestSettings(endpoint);
    const deck: [share: number, change: () => Promise<unknown>][] = [
      [10, () => account.update(endpoint, this.someFields())],
      [3, () => account.update(endpoint, { ordered: !ordered })],
      [2, () => account.update(endpoint, { status: 'paused' })],
      [2, () => account.update(endpoint, { status: 'disabled' })],
      [status === 'enabled' ? 0 : 20, () => account.update(endpoint, { status: 'enabled' })],
      [1, () => account.move(endpoint)],
      [1, () => account.rotateSecret(endpoint)],
      [3, () => account.replay(endpoint, this.pick(['delivered', 'failed', 'failed', 'pending', 'cancelled']))],
      [3, () => this.recover(endpoint)],
      [1, () => this.replace(endpoint)],
      [this.options.erases ? 2 : 0, () => this.eraseAndRemake()],
    ];
    return this.pick(deck.flatMap(([share, change]) => Array<typeof change>(share).fill(change)))();
  }

  private someFields(): Fields {
    const fields = Array.from({ length: this.pick([1, 1, 2, 3]) }, () => this.pick(Object.entries(VALUES)));
    return Object.fromEntries(fields.map(([name, values]) => [name, this.pick<unknown>(values)]));
  }

  private async recover(endpoint: Endpoint): Promise<void> {
    const [lookBackMs, cancelAfterMs] = [this.pick([5000, 20_000]), this.pick([undefined, undefined, 0, 500])];
    const recovery = await this.account.recover(endpoint, Date.now() - lookBackMs);
    if (!recovery || cancelAfterMs === undefined) return;
    await sleep(cancelAfterMs);
    await this.account.cancel(endpoint, recovery);
  }

  private async replace(endpoint: Endpoint): Promise<void> {
    await this.account.delete(endpoint);
    this.endpoints.splice(this.endpoints.indexOf(endpoint), 1);
    await this.addEndpoints();
  }

  private async eraseAndRemake(): Promise<void> {
    await this.account.erase();
    this.endpoints.length = 0;
    await this.account.open();
    await this.addEndpoints();
  }

  private pause(): Promise<void> {
    return sleep(LONGEST_PAUSE_MS * chance(this.seed, this.account.id, this.draws++));
  }

  private pick<T>(options: readonly T[]): T {
    return pick(options, this.seed, this.account.id, this.draws++);
  }
}
