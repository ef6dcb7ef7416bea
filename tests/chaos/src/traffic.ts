import { type ApiClient, until } from '@billhook/testing';
import { Account, type NewFields } from './account';
import { Changer } from './changes';
import { creationOf } from './history';
import { addEventTypes, Publishers } from './publishers';
import type { Behaviour, Receivers } from './receivers';
import type { Records } from './records';
import type { VendorOutbox } from './vendor-outbox';

const LASTING_ACCOUNTS = 8;
const ERASED_ACCOUNTS = 2;

/** Each lasting account has these, and they never change. The ordered one spans two families. */
const FIXED_ENDPOINTS: readonly [Behaviour, NewFields][] = [
  ['healthy', { enabled_events: ['invoice.paid', 'invoice.sent'] }],
  ['flaky', { enabled_events: ['invoice.sent'] }],
  ['flaky', { enabled_events: ['invoice.created', 'payment.received'], ordered: true }],
  ['hanging', { enabled_events: ['invoice.overdue'], timeout_seconds: 2 }],
];

export interface TrafficOptions {
  readonly seed: number;
  readonly rate: number;
  readonly changes: boolean;
  readonly plantLoss: boolean;
}

/** Everything that uses Billhook during a run: accounts, publishers, receivers and changes. */
export class Traffic {
  private readonly accounts: Account[] = [];
  /** The fixed healthy endpoints, which show whether deliveries flow. */
  private readonly watched: { readonly name: string; readonly accountId: string }[] = [];
  private readonly stopping = new AbortController();
  private running: Promise<unknown> | undefined;
  private failure: Error | undefined;

  constructor(
    private readonly admin: ApiClient,
    private readonly outbox: VendorOutbox,
    private readonly receivers: Receivers,
    private readonly records: Records,
    private readonly options: TrafficOptions,
  ) {}

  async start(): Promise<void> {
    const { seed, rate, changes, plantLoss } = this.options;
    await this.receivers.listening();
    await addEventTypes(this.admin);
    const changers: Changer[] = [];
    for (let index = 0; index < LASTING_ACCOUNTS + (changes ? ERASED_ACCOUNTS : 0); index++) {
      const account = new Account(`account${index}`, this.admin, this.records, this.receivers);
      this.accounts.push(account);
      await account.open();
      const erases = index >= LASTING_ACCOUNTS;
      if (!erases) await this.addFixedEndpoints(account);
      if (changes) changers.push(new Changer(account, seed, { endpoints: erases ? 2 : 1, erases }));
    }
    for (const changer of changers) await changer.addEndpoints();
    if (plantLoss) this.receivers.behave({ swallowingEndpoint: this.watched[0]?.name });

    const { signal } = this.stopping;
    this.running = Promise.all([
      new Publishers(this.admin, this.outbox, this.records, this.accounts, seed).run(rate, signal),
      ...changers.map((changer) => changer.run(signal)),
    ]).catch((error: Error) => (this.failure = error));
  }

  async published(count: number): Promise<void> {
    await this.waitUntil(() => this.records.events.length >= count, 600_000);
  }

  /** Resolves once every lasting account that is chosen has had a delivery of an event that is published after this call. */
  async flowing(isChosen = (_accountId: string): boolean => true): Promise<void> {
    const watched = this.watched.filter(({ accountId }) => isChosen(accountId));
    const mark = this.records.events.length;
    await this.waitUntil(() => watched.every(({ name }) => (this.receivers.newest.get(name) ?? -1) >= mark), 90_000);
  }

  /** Ends the publishing, the changes and the hanging, and leaves every endpoint enabled. */
  async stop(): Promise<void> {
    this.stopping.abort();
    this.receivers.behave({ mayHang: false });
    await this.running;
    if (this.failure) throw this.failure;
  }

  /** Asks for all that each endpoint has missed since it was created. */
  async recoverAll(): Promise<void> {
    for (const account of this.accounts)
      for (const endpoint of account.endpoints)
        await until(() => account.recover(endpoint, creationOf(endpoint).from, true));
  }

  private async addFixedEndpoints(account: Account): Promise<void> {
    for (const [behaviour, fields] of FIXED_ENDPOINTS) {
      const { name } = await account.create(behaviour, fields);
      if (behaviour === 'healthy') this.watched.push({ name, accountId: account.id });
    }
  }

  private async waitUntil(condition: () => boolean, timeoutMs: number): Promise<void> {
    await until(() => this.failure ?? condition(), timeoutMs);
    if (this.failure) throw this.failure;
  }
}
