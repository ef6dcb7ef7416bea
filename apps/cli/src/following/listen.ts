import { setTimeout as sleep } from 'node:timers/promises';
import { newId } from '@billhook/domain';
import { type NativeEvent, sign } from '@billhook/sdk';
import type { Item } from '../client/api';
import type { AccountOptions } from '../client/command';
import { connectToAccount, dataFolder } from '../client/connect';
import { EXIT, Failure, misuse } from '../client/failure';
import { printResult, say } from '../client/output';
import { Bookmark } from './bookmark';
import { checkTypes, type FeedOptions, follow, newest, positionOf, untilInterrupted } from './feed';
import { forward } from './forward';

export interface ListenOptions extends AccountOptions, FeedOptions {
  readonly forwardTo: string;
  readonly since?: string;
  readonly fromNow?: boolean;
  readonly secret?: string;
  readonly printSecret?: boolean;
  readonly insecure?: boolean;
}

const RETRY_MS = 500;

/** `3000` and `localhost:3000/hooks` will do. */
function targetOf(text: string): URL {
  const withHost = /^\d+(\/|$)/.test(text) ? `localhost:${text}` : text;
  const url = URL.parse(withHost.includes('://') ? withHost : `http://${withHost}`);
  if (url?.protocol !== 'http:' && url?.protocol !== 'https:')
    throw misuse('--forward-to must be an http or https URL, such as http://localhost:3000/webhooks.');
  return url;
}

/**
 * The operator may have changed the prefix of the headers. The name of the API's version header shows the one in use.
 */
function headerPrefixIn(headers: Headers): string {
  const ours = [...headers].find(([name, value]) => name.endsWith('-version') && /^\d{4}-\d\d-\d\d$/.test(value));
  return ours?.[0].slice(0, -'version'.length) ?? 'factuarea-';
}

export async function listen(options: ListenOptions): Promise<void> {
  const target = targetOf(options.forwardTo);
  if (options.secret?.trim() === '') throw misuse('--secret is empty.');
  const { api, account } = await connectToAccount(options);
  await checkTypes(api, options.types);
  const { head, headers } = await newest(api);
  const prefix = headerPrefixIn(headers);

  // A local instance may have another port each time it starts.
  const server = options.url ? api.url : dataFolder();
  const bookmark = new Bookmark([server, account ?? api.key, options.test ?? false, target.href]);
  const secret = options.secret ?? bookmark.secret;
  if (options.printSecret) {
    bookmark.moveTo(bookmark.position ?? head);
    return printResult(options, { secret }, secret);
  }
  const resumed = options.since || options.fromNow ? undefined : bookmark.position;
  const start = resumed ?? (options.since ? { since: options.since } : head);
  bookmark.moveTo(start);

  /** An event is tried again until the local program accepts a connection. Any answer, an error too, counts as done. */
  const deliver = async (
    { value: { id, type }, raw }: Item<NativeEvent>,
    signal: AbortSignal,
  ): Promise<number | null> => {
    for (let waiting = false; ; waiting = true) {
      const signed = {
        'content-type': 'application/json',
        'user-agent': 'Billhook',
        'idempotency-key': id,
        [`${prefix}event-id`]: id,
        [`${prefix}event-type`]: type,
        [`${prefix}delivery-id`]: newId(),
        ...sign(raw, secret, { id, header: `${prefix}signature` }),
      };
      const result = await forward(target, signed, raw, options.insecure ?? false, signal);
      if ('status' in result) return result.status;
      signal.throwIfAborted();
      const problem = `No answer from ${target.href}: ${result.unreachable}.`;
      if (options.once) throw new Failure(problem, EXIT.unreachable);
      if (!waiting) say(`${problem} The events wait until it answers.`);
      await sleep(RETRY_MS, undefined, { signal });
    }
  };

  await untilInterrupted(async (signal) => {
    const from = resumed ? ', from where the last run stopped' : options.since ? `, from ${options.since}` : '';
    say(`Forwarding the events of ${account ?? "the key's account"} to ${target.href}${from}.`);
    if (options.secret === undefined) say(`The signing secret is ${secret}`);
    for await (const event of follow(api, start, options, signal)) {
      if (event.value.erased) {
        say(`Skipping ${event.value.id}, whose payload has been erased.`);
        bookmark.moveTo(positionOf(event.value));
        continue;
      }
      const status = await deliver(event, signal);
      bookmark.moveTo(positionOf(event.value));
      const { id, type, sequence, created } = event.value;
      printResult(options, { id, type, sequence, status }, `${created}  ${id}  ${type}  -> ${status ?? 'timed out'}`);
      if (options.once && (status === null || status >= 300)) process.exitCode = EXIT.failed;
    }
  });
}
