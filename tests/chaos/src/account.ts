import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { type Answer, type ApiClient, until } from '@billhook/testing';
import { summary } from './diagnosis';
import { latestSettings } from './history';
import type { Behaviour, Receivers } from './receivers';
import type { Change, Endpoint, Records, Recovery, Settings, Window } from './records';

/** Long enough that no delivery runs out of attempts. */
export const LONG_LADDER = [1, 2, ...Array<number>(48).fill(3)];
const DEFAULTS = {
  status: 'enabled',
  company_id: null,
  filter: null,
  ordered: false,
  rate_limit: null,
  max_concurrency: null,
  retry_schedule: LONG_LADDER,
  timeout_seconds: null,
  custom_headers: null,
} as const;
/** A try that timed out may still be running. It gets this long to end, so that it cannot undo the next change. */
const STRAGGLER_MS = 2000;

export type Fields = Partial<Omit<Settings, 'secret'>>;
export type NewFields = Fields & Pick<Settings, 'enabled_events'>;

interface Call {
  readonly answer: Answer;
  readonly window: Window;
  readonly wasRepeated: boolean;
}

/** Acts for one account through the public API, one call at a time, and records each with its window. */
export class Account {
  /** Those that exist now. */
  endpoints: Endpoint[] = [];
  takesEvents = false;
  unansweredPublishes = 0;
  private generation = 0;
  private serial = 0;
  /** Deletions whose answer was lost. The repeat's 404 does not say that they are in effect, but the next 201 does. */
  private unconfirmed: Change[] = [];

  constructor(
    readonly id: string,
    private readonly admin: ApiClient,
    private readonly records: Records,
    private readonly receivers: Receivers,
  ) {}

  /** Unlike the id, it is new each time that the account is made. */
  get name(): string {
    return `${this.id}.${this.generation}`;
  }

  async open(): Promise<void> {
    await this.call('PUT', `/admin/v1/accounts/${this.id}`, { name: this.id });
    this.generation++;
    this.takesEvents = true;
  }

  async erase(): Promise<void> {
    // A publish that is repeated across the erasure could be accepted by both accounts.
    this.takesEvents = false;
    await until(() => this.unansweredPublishes === 0, 300_000);
    const call = await this.call('DELETE', `/admin/v1/accounts/${this.id}`, undefined, [404]);
    // Also those that were deleted earlier, whose log goes now.
    for (const endpoint of this.records.endpoints.filter(({ account }) => account === this.name))
      this.recordRemoval(endpoint, call, 'erased');
  }

  async create(behaviour: Behaviour, fields: NewFields): Promise<Endpoint> {
    const name = `${this.name}-${++this.serial}-${behaviour}`;
    const given = { ...DEFAULTS, url: this.receivers.urlOf(name, 0), ...fields };
    const { answer, window } = await this.call('POST', '/v1/webhook_endpoints', given);
    const { id, secret } = answer.body.data as { id: string; secret: string };
    const creation = { ...window, description: 'created', settings: { ...given, secret } };
    const endpoint = { id, name, account: this.name, changes: [creation], replays: [], recoveries: [] };
    this.endpoints.push(endpoint);
    this.records.endpoints.push(endpoint);
    for (const removal of this.unconfirmed.splice(0)) removal.to = window.to;
    return endpoint;
  }

  async update(endpoint: Endpoint, fields: Fields): Promise<void> {
    const { window } = await this.call('PUT', pathOf(endpoint), fields);
    recordChange(endpoint, window, summary(fields), fields);
  }

  move(endpoint: Endpoint): Promise<void> {
    return this.update(endpoint, { url: this.receivers.urlOf(endpoint.name, endpoint.changes.length) });
  }

  async rotateSecret(endpoint: Endpoint): Promise<void> {
    const { answer, window } = await this.call('POST', `${pathOf(endpoint)}/rotate_secret`);
    recordChange(endpoint, window, 'secret rotated', { secret: answer.body.data.secret as string });
  }

  async delete(endpoint: Endpoint): Promise<void> {
    this.recordRemoval(endpoint, await this.call('DELETE', pathOf(endpoint), undefined, [404]), 'deleted');
  }

  /** Replays the newest attempt that has this status, if there is one. */
  async replay(endpoint: Endpoint, status: string): Promise<void> {
    const list = await this.call('GET', `${pathOf(endpoint)}/deliveries?limit=1&status=${status}`);
    const [attempt] = list.answer.body.data as { id: string; event_id: string }[];
    if (!attempt) return;
    const path = `${pathOf(endpoint)}/deliveries/${attempt.id}/replay`;
    const { answer, window, wasRepeated } = await this.call('POST', path, undefined, [404, 409]);
    const accepted = answer.status === 202;
    if (accepted || wasRepeated) endpoint.replays.push({ ...window, eventId: attempt.event_id, accepted });
  }

  /** Undefined if it is refused, because the endpoint is disabled or another recovery is running. */
  async recover(endpoint: Endpoint, from: number, final = false): Promise<Recovery | undefined> {
    // The API's times are whole seconds.
    const since = from - (from % 1000);
    const body = { since: new Date(since).toISOString() };
    const { answer, window } = await this.call('POST', `${pathOf(endpoint)}/recoveries`, body, [409]);
    if (answer.status === 409) return undefined;
    const recovery = { ...window, id: answer.body.data.id as string, since, final };
    endpoint.recoveries.push(recovery);
    return recovery;
  }

  async cancel(endpoint: Endpoint, recovery: Recovery): Promise<void> {
    recovery.cancelled = (await this.call('POST', `${pathOf(endpoint)}/recoveries/${recovery.id}/cancel`)).window;
  }

  private recordRemoval(endpoint: Endpoint, { answer, window }: Call, status: 'deleted' | 'erased'): void {
    const change = recordChange(endpoint, window, status, { status });
    if (answer.status === 404) this.unconfirmed.push(change);
    this.endpoints = this.endpoints.filter((other) => other !== endpoint);
  }

  /** Repeats the call through faults until it is answered. A refusal that is not in `expected` ends the run. */
  private async call(method: string, path: string, body?: object, expected: readonly number[] = []): Promise<Call> {
    const client = this.admin.with({
      ...(path.startsWith('/v1/') && { 'billhook-account': this.id }),
      ...(method === 'POST' && { 'idempotency-key': randomUUID() }),
    });
    const from = Date.now();
    let tries = 0;
    const answer = await until(async () => {
      tries++;
      const reply = await client.call(method, path, body);
      if (reply.status >= 500) throw new Error(`${method} ${path} answered ${reply.status}: ${reply.text}`);
      return reply;
    }, 300_000);
    const window = { from, to: Date.now() };
    if (answer.status >= 300 && !expected.includes(answer.status))
      throw new Error(`${method} ${path} for ${this.name} answered ${answer.status}: ${answer.text}`);
    if (tries > 1) await sleep(STRAGGLER_MS);
    return { answer, window, wasRepeated: tries > 1 };
  }
}

function pathOf({ id }: Endpoint): string {
  return `/v1/webhook_endpoints/${id}`;
}

function recordChange(endpoint: Endpoint, window: Window, description: string, fields: Partial<Settings>): Change {
  const change = { ...window, description, settings: { ...latestSettings(endpoint), ...fields } };
  endpoint.changes.push(change);
  return change;
}
