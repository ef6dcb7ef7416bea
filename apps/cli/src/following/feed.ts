import { setTimeout as sleep } from 'node:timers/promises';
import { patternCovers } from '@billhook/domain';
import type { NativeEvent } from '@billhook/sdk';
import type { Api, Item, Page } from '../client/api';
import { Failure, isTransient, misuse } from '../client/failure';
import { say } from '../client/output';

/** A place in an account's events. With neither field, it is the start. */
export interface Position {
  readonly after?: string;
  /** The time of that event; or without one, where to begin. */
  readonly since?: string;
}

export interface FeedOptions {
  readonly types?: readonly string[];
  /** Ends when it has caught up. */
  readonly once?: boolean;
}

const EVENTS = '/v1/events';
const POLL_MS = 250;
const RECONNECT_MS = 1000;

export function positionOf({ id, created }: NativeEvent): Position {
  return { after: id, since: created };
}

export async function newest(api: Api): Promise<{ head: Position; headers: Headers }> {
  const { items, headers } = await api.page<NativeEvent>(EVENTS, { order: 'desc', limit: 1 });
  return { head: items[0] ? positionOf(items[0].value) : {}, headers };
}

/** A misspelt type would otherwise look like an account with nothing going on. */
export async function checkTypes(api: Api, patterns: readonly string[] | undefined): Promise<void> {
  if (!patterns) return;
  const { items } = await api.page<{ name: string }>('/v1/event-catalog');
  const unknown = patterns.find((pattern) => !items.some(({ value }) => patternCovers(pattern, value.name)));
  if (unknown) throw misuse(`${JSON.stringify(unknown)} is not in the event catalog. See "billhook events types".`);
}

/** Waits out a restart of the server. */
export async function retryTransient<Result>(read: () => Promise<Result>, signal: AbortSignal): Promise<Result> {
  for (let away = false; ; away = true) {
    try {
      const result = await read();
      if (away) say('Billhook is back.');
      return result;
    } catch (error) {
      if (!isTransient(error)) throw error;
      if (!away) say(`${error.message} Trying again…`);
      await sleep(RECONNECT_MS, undefined, { signal });
    }
  }
}

/** Every event after `start`, in order and with no gap. */
export async function* follow(
  api: Api,
  start: Position,
  { types, once }: FeedOptions,
  signal: AbortSignal,
): AsyncGenerator<Item<NativeEvent>> {
  let position = start;
  let knownExpired: string | undefined;
  const read = async (): Promise<Page<NativeEvent>> => {
    const from = position.after ? { starting_after: position.after } : { 'created[gte]': position.since };
    try {
      const page = await api.page<NativeEvent>(EVENTS, { ...from, limit: 100, 'type[in]': types?.join(',') });
      if (page.headers.has('billhook-cursor-expired') && knownExpired !== position.after) {
        say(
          'The last event that was seen has expired. Going on from the oldest kept event; any between them are gone.',
        );
        knownExpired = position.after;
      }
      return page;
    } catch (error) {
      if (!(error instanceof Failure) || error.param !== 'starting_after') throw error;
      say(`The last event that was seen is no longer stored. Going on from its time, ${position.since}.`);
      position = { since: position.since };
      return read();
    }
  };
  for (;;) {
    const { items, next } = await (once ? read() : retryTransient(read, signal));
    for (const item of items) {
      signal.throwIfAborted();
      yield item;
      position = positionOf(item.value);
    }
    if (next !== undefined) continue;
    if (once) return;
    await sleep(POLL_MS, undefined, { signal });
  }
}

/** Ctrl-C is how these commands normally end, so it is no failure. */
export async function untilInterrupted(work: (signal: AbortSignal) => Promise<void>): Promise<void> {
  const controller = new AbortController();
  for (const name of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(name, () => controller.abort());
  process.on('disconnect', () => controller.abort());
  process.channel?.unref();
  try {
    await work(controller.signal);
  } catch (error) {
    if (!controller.signal.aborted) throw error;
  }
}
