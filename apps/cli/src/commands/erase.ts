import type { Command } from 'commander';
import { route } from '../client/api';
import { accountCommand, type AccountOptions } from '../client/command';
import { chooseAccount, connect } from '../client/connect';
import { misuse } from '../client/failure';
import { printResult } from '../client/output';

interface EraseOptions extends AccountOptions {
  readonly aggregateId?: string;
  readonly yes?: boolean;
}

async function erase(id: string | undefined, options: EraseOptions): Promise<void> {
  const { aggregateId, test, yes } = options;
  if ((id === undefined) === (aggregateId === undefined)) throw misuse("Give either an event's id or --aggregate-id.");
  if (!yes) throw misuse(`This erases the payloads of ${id ?? aggregateId}, for good. Add --yes to go ahead.`);
  const admin = connect(options);
  const account = await chooseAccount(admin, options.account);
  const body = { event_id: id, aggregate_id: aggregateId, livemode: !test };
  const { value } = await admin.call<{ events: number }>('POST', route`/admin/v1/accounts/${account}/erasures`, body);
  const what = value.events === 1 ? 'payload of 1 event' : `payloads of ${value.events} events`;
  printResult(options, value, `Erased the ${what}, and cancelled the deliveries that waited.`);
}

export function addEraseCommand(events: Command): void {
  accountCommand(
    events,
    'erase [id]',
    "erase an event's payload, or those of a document, for a data-protection request",
    'events erase 019f3a10-… -a acme --yes',
    'events erase --aggregate-id inv_1 -a acme --yes',
  )
    .option('--aggregate-id <id>', 'all the events of this document')
    .option('--yes', 'confirm; it cannot be undone')
    .action(erase);
}
