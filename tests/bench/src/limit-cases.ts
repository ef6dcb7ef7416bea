// Each limit of docs/limits.md at its largest, and those that multiply, together.
import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Answer, Billhook, TestAccount } from '@billhook/testing';
import { inParallel, type Tally } from './driver';

export interface Stage {
  readonly billhook: Billhook;
  readonly account: TestAccount;
  readonly tally: Tally;
  readonly url: string;
  /** How many endpoints an account may have, times the scale. */
  readonly endpoints: number;
}

/** Sets up, and returns the part that is measured. */
export type LimitCase = (stage: Stage) => Promise<() => Promise<unknown>>;

const MIB = 1024 * 1024;
const times = <T>(count: number, make: (n: number) => T): T[] => Array.from({ length: count }, (_, n) => make(n));

async function expectStatus(status: number, call: () => Promise<Answer>): Promise<void> {
  let answer = await call();
  for (let tries = 0; answer.status === 503 && tries < 60; tries++) answer = await sleep(1000).then(call);
  if (answer.status !== status)
    throw new Error(`Expected ${status}, but got ${answer.status}: ${answer.text.slice(0, 300)}`);
}

function publish(
  { billhook, account }: Stage,
  data: readonly string[],
  status = 202,
  fields: object = {},
): Promise<void> {
  const envelope = JSON.stringify({ account_id: account.id, type: 'bench.t0', ...fields }).slice(0, -1);
  const body = Buffer.from(`{"events":[${data.map((one) => `${envelope},"data":${one}}`).join()}]}`);
  // A batch that got a 503 may have been stored.
  const admin = billhook.admin.with({ 'idempotency-key': randomUUID() });
  return expectStatus(status, () => admin.post('/admin/v1/events/batch', body));
}

/** Just under 1 MiB and 64 levels deep, with half a million values. */
function densest(tally: Tally, receivers: number): string {
  const deep = `${'['.repeat(63)}${']'.repeat(63)}`;
  return `${tally.payload(receivers, 64).slice(0, -1)},"deep":${deep},"v":[${'0,'.repeat(MIB / 2 - 200)}0]}`;
}

/** An endpoint with every list and text at its limit. None of its 32 conditions holds, so each is tried. */
function largestEndpoint(index: number): object {
  const conditions = times(31, (n) => ({ field: `data.v.${31 * index + n}`, gt: 0 }));
  const options = times(1100, (n) => -n);
  return {
    enabled_events: times(500, (n) => (n < 499 ? 'invoice.paid' : 'bench.t0')),
    description: 'd'.repeat(255),
    metadata: Object.fromEntries(times(50, (n) => [String(n).padEnd(255, 'k'), 'v'.repeat(500)])),
    custom_headers: Object.fromEntries(times(20, (n) => [`X-${n}`.padEnd(128, 'h'), 'v'.repeat(1024)])),
    retry_schedule: times(50, () => 30 * 24 * 3600),
    filter: { or: [...conditions, { field: 'data.total', in: options }] },
  };
}

export const LIMIT_CASES: Record<string, LimitCase> = {
  'batches of 200,000 events': (stage) =>
    Promise.resolve(() => inParallel(4, () => publish(stage, Array<string>(200_000).fill('{}'), 422), 2)),

  'lists of 100,000 items': ({ account, url }) => {
    const body = JSON.stringify({ url, enabled_events: Array(100_000).fill(0) });
    return Promise.resolve(() =>
      inParallel(64, () => expectStatus(422, () => account.api.post('/v1/webhook_endpoints', body)), 16),
    );
  },

  'patterns that backtrack': async (stage) => {
    const schema = { properties: { name: { pattern: '^([A-Za-z]+ ?)+$' }, code: { pattern: '^(?=a)(a+)+$' } } };
    await stage.billhook.admin.data('PUT', '/admin/v1/event_types/bench.checked', { description: 'Checked.', schema });
    const refused = (data: object): Promise<void> =>
      publish(stage, [JSON.stringify(data)], 422, { type: 'bench.checked' });
    return async () => {
      await inParallel(64, () => refused({ name: `${'a'.repeat(27)}!` }));
      await refused({ name: `${'a'.repeat(MIB - 100)}!` });
      await refused({ code: `${'a'.repeat(100)}!` });
    };
  },

  'batches of 1,000 events and 16 MiB, longest ids': async (stage) => {
    await stage.account.endpoint(stage);
    const id = '€'.repeat(255);
    const ids = { aggregate_id: id, company_id: id, correlation_id: id, references: times(5, (n) => n + id.slice(1)) };
    // The tally looks for its mark in a delivery's first bytes, so the long ids go to an account without endpoints.
    const other = { ...stage, account: await stage.billhook.account() };
    return async () => {
      await publish(
        other,
        times(1000, () => stage.tally.payload(0, 16_700)),
        202,
        ids,
      );
      await inParallel(
        4,
        () =>
          publish(
            stage,
            times(1000, () => stage.tally.payload(1, 16_700)),
          ),
        4,
      );
    };
  },

  'batches of 16 events of 1 MiB, densest JSON, and their lists': async (stage) => {
    const { id } = (await stage.account.endpoint(stage, { filter: { field: 'data.v.500000', equals: 0 } })) as {
      id: string;
    };
    return async () => {
      await inParallel(
        4,
        () =>
          publish(
            stage,
            times(16, () => densest(stage.tally, 1)),
          ),
        4,
      );
      for (const path of ['/v1/events', `/v1/webhook_endpoints/${id}/deliveries`])
        await inParallel(8, async () => {
          const response = await fetch(`${stage.billhook.url}${path}?limit=100`, {
            headers: stage.account.api.headers,
          });
          await response.arrayBuffer();
          if (!response.ok) throw new Error(`${path} answered ${response.status}.`);
        });
    };
  },

  'an event of 1 MiB for every endpoint': async (stage) => {
    await inParallel(stage.endpoints, () => stage.account.endpoint(stage), 16);
    return () => publish(stage, [stage.tally.payload(stage.endpoints, MIB - 100)]);
  },

  'the largest endpoints filter out the densest event and a full batch': async (stage) => {
    await inParallel(stage.endpoints, (index) => stage.account.endpoint(stage, largestEndpoint(index)), 16);
    return async () => {
      await publish(stage, [densest(stage.tally, 0)]);
      await publish(
        stage,
        times(1000, () => stage.tally.payload(0)),
      );
    };
  },
};
