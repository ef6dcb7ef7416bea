import { setTimeout as sleep } from 'node:timers/promises';
import { type Api, type Item, route } from '../client/api';
import type { AccountOptions } from '../client/command';
import { accountApi } from '../client/connect';
import { printable, printJsonLine, say } from '../client/output';
import { checkTypes, type FeedOptions, follow, newest, retryTransient, untilInterrupted } from './feed';

export interface TailOptions extends AccountOptions, FeedOptions {
  readonly since?: string;
  readonly endpoint?: string;
}

interface Attempt {
  readonly id: string;
  readonly status: string;
  readonly event_id: string;
  readonly event_name: string;
  readonly attempt: number;
  readonly created_at: string;
  readonly response_status: number | null;
  readonly error_message: string | null;
}

const POLL_MS = 1000;
/** Attempts are logged out of order, so there is no cursor to follow. Each look takes in this many of the newest. */
const ATTEMPT_WINDOW = 300;

export async function tail(options: TailOptions): Promise<void> {
  const api = await accountApi(options);
  await checkTypes(api, options.types);
  const { endpoint } = options;
  await untilInterrupted((signal) =>
    endpoint === undefined ? tailEvents(api, options, signal) : tailAttempts(api, endpoint, options, signal),
  );
}

async function tailEvents(api: Api, options: TailOptions, signal: AbortSignal): Promise<void> {
  const start = options.since ? { since: options.since } : (await newest(api)).head;
  if (!options.once) say('Waiting for events. Ctrl-C stops.');
  for await (const { value, raw } of follow(api, start, options, signal)) {
    if (options.json) printJsonLine(raw);
    else
      console.log(
        printable(
          `${value.created}  ${value.id}  #${value.sequence}  ${value.type}  ${value.aggregate_id ?? ''}`,
        ).trimEnd(),
      );
  }
}

async function tailAttempts(api: Api, endpoint: string, options: TailOptions, signal: AbortSignal): Promise<void> {
  const query = {
    'created[gte]': options.since,
    'event[in]': options.types?.join(','),
    'status[in]': 'delivered,failed,failed_permanently,cancelled',
  };
  const read = (): Promise<Item<Attempt>[]> =>
    api.list<Attempt>(route`/v1/webhook_endpoints/${endpoint}/deliveries`, query, ATTEMPT_WINDOW);
  let attempts = await read();
  let seen = new Set(options.since ? [] : attempts.map(({ value }) => value.id));
  if (!options.once) say('Waiting for attempts. Ctrl-C stops.');
  for (;;) {
    const fresh = attempts.filter(({ value }) => !seen.has(value.id));
    if (fresh.length === ATTEMPT_WINDOW)
      say('Some attempts are left out here. "billhook deliveries list" has them all.');
    for (const { value, raw } of fresh.reverse()) {
      const outcome = value.error_message ?? value.response_status ?? '';
      if (options.json) printJsonLine(raw);
      else
        console.log(
          printable(
            `${value.created_at}  ${value.event_id}  ${value.event_name}  attempt ${value.attempt}  ${value.status}  ${outcome}`,
          ),
        );
    }
    if (options.once) return;
    seen = new Set(attempts.map(({ value }) => value.id));
    await sleep(POLL_MS, undefined, { signal });
    attempts = await retryTransient(read, signal);
  }
}
