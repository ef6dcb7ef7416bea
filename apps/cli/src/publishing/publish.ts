import { existsSync } from 'node:fs';
import type { EventDraft } from '@billhook/contracts';
import { DIALECTS } from '@billhook/dialects';
import { checkDraft, parseEventDraft, parseOwnTime, Refusal } from '@billhook/domain';
import type { Api } from '../client/api';
import type { AccountOptions } from '../client/command';
import { chooseAccount, connect } from '../client/connect';
import { misuse } from '../client/failure';
import { printResult } from '../client/output';
import { readInput } from '../client/read-input';
import { cleanText, entriesIn } from './event-file';
import { faultIn, type Prepared } from './prepared';
import { sendEvents } from './send-events';

export interface PublishOptions extends AccountOptions {
  readonly file?: string;
  readonly data?: string;
  readonly id?: string;
  readonly created?: string;
  readonly aggregateId?: string;
  readonly reference?: string[];
  readonly companyId?: string;
  readonly correlationId?: string;
  readonly idempotencyKey?: string;
  readonly encoding?: string;
}

const DIALECT_NAMES = DIALECTS.map(({ name }) => name);

/**
 * Whether the argument names a file or an event type. Both have dots, so it goes by the file's existence or extension.
 */
function isFile(argument: string): boolean {
  return argument === '-' || /[/\\]|\.(nd)?jsonl?$/i.test(argument) || existsSync(argument);
}

export async function publish(argument: string | undefined, options: PublishOptions): Promise<void> {
  if (argument !== undefined && options.file !== undefined) throw misuse('Give a type or --file, not both.');
  if (argument === undefined && options.file === undefined && process.stdin.isTTY)
    throw misuse('Give an event type or a file, or pipe events in. See "billhook publish --help".');
  if (argument === undefined || isFile(argument)) return publishFile(argument ?? options.file ?? '-', options);

  const { data, encoding } = options;
  const text = data?.startsWith('@')
    ? cleanText(await readInput(data.slice(1)), encoding)
    : data === undefined
      ? undefined
      : Buffer.from(data);
  return publishOne(connect(options), argument, text, options);
}

async function publishOne(admin: Api, type: string, data: Buffer | undefined, options: PublishOptions): Promise<void> {
  const { aggregateId, reference: references = [], idempotencyKey, id, created: time } = options;
  const created =
    time === undefined ? undefined : naming(undefined, () => parseOwnTime(/^\d+$/.test(time) ? Number(time) : time));
  const events = await completed(
    admin,
    [{ draft: { accountId: '', id, created, type, data, aggregateId, references, idempotencyKey, renditions: {} } }],
    options,
  );
  for (const receipt of await sendEvents(admin, events))
    printResult(
      options,
      receipt,
      `Published ${type} for ${events[0]?.draft.accountId} as ${receipt.id}, sequence ${receipt.sequence}.`,
    );
}

async function publishFile(file: string, options: PublishOptions): Promise<void> {
  if (options.data !== undefined || options.aggregateId !== undefined || options.reference)
    throw misuse('--data, --aggregate-id and --reference go with an event type. In a file, each event has its own.');
  if (options.id !== undefined || options.created !== undefined)
    throw misuse('--id and --created go with an event type. In a file, each event has its own.');
  const events = entriesIn(cleanText(await readInput(file), options.encoding)).map(
    ({ json, line }, index): Prepared => {
      const draft = naming(line, () => parseEventDraft(json));
      if (options.idempotencyKey !== undefined) draft.idempotencyKey ??= `${options.idempotencyKey}/${index}`;
      return { draft, line };
    },
  );
  if (events.length === 0) throw misuse(`${file === '-' ? 'Standard input' : file} has no events.`);
  const admin = connect(options);
  const receipts = await sendEvents(admin, await completed(admin, events, options));
  printResult(options, receipts, `Published ${receipts.length} ${receipts.length === 1 ? 'event' : 'events'}.`);
}

/** Fills in from the options what the events leave out, and checks them. */
async function completed(admin: Api, events: readonly Prepared[], options: PublishOptions): Promise<Prepared[]> {
  // Where other events of a file name their account, one that does not is a slip.
  const mayChoose = events.every(({ draft }) => !draft.accountId);
  const account = mayChoose ? await chooseAccount(admin, options.account) : options.account;
  return events.map(({ draft: given, line }) => {
    const draft: EventDraft = {
      ...given,
      accountId: given.accountId || (account ?? ''),
      livemode: given.livemode ?? !options.test,
      companyId: given.companyId ?? options.companyId,
      correlationId: given.correlationId ?? options.correlationId,
    };
    if (options.test && draft.livemode) throw faultIn({ line }, 'The event has livemode true, but --test was given.');
    if (options.account !== undefined && draft.accountId !== options.account)
      throw faultIn({ line }, `The event is for ${draft.accountId}, but --account is ${options.account}.`);
    return { draft: { ...draft, data: naming(line, () => checkDraft(draft, DIALECT_NAMES)) }, line };
  });
}

function naming<Result>(line: number | undefined, work: () => Result): Result {
  try {
    return work();
  } catch (error) {
    throw error instanceof Refusal ? faultIn({ line }, error.message) : error;
  }
}
