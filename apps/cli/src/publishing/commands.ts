import type { Command } from 'commander';
import { accountCommand, repeated } from '../client/command';
import type { PublishOptions } from './publish';

function withEventOptions(command: Command): Command {
  return command
    .option('--aggregate-id <id>', 'the document that the event is about; by default data.<family>.id')
    .option('--reference <text>', 'another name of the document, such as its number; up to five times', repeated)
    .option('--company-id <id>', 'the company within the account')
    .option('--correlation-id <id>', 'an id of your own, which is passed on')
    .option('--idempotency-key <key>', 'makes it safe to run the same command again');
}

/** Their code is loaded on demand, so that the other commands start quickly. */
export function addPublishingCommands(program: Command): void {
  withEventOptions(
    accountCommand(
      program,
      'publish [type-or-file]',
      'publish one event, or those in a JSON or NDJSON file or on standard input',
      `publish invoice.paid -a acme --data '{"invoice":{"id":"inv_1","total":10.50}}'`,
      'publish invoice.paid -a acme --aggregate-id inv_1',
      'publish events.ndjson --idempotency-key import-2026-07',
      'publish < events.json',
    ),
  )
    .option('--id <id>', "the event's own id; by default a UUID")
    .option('--created <time>', "the event's own time: ISO 8601 with a zone, or Unix seconds")
    .option('-d, --data <json>', 'the payload, or @file, or @- for standard input')
    .option('-f, --file <file>', 'the file of events; - is standard input')
    .option('--encoding <name>', 'for a file in a legacy code page, such as windows-1252')
    .action(async (argument: string | undefined, options: PublishOptions) =>
      (await import('./publish')).publish(argument, options),
    );

  withEventOptions(
    accountCommand(
      program,
      'trigger <type>',
      "send the catalog's example of a type to its subscribers, marked as a test",
      'trigger invoice.paid',
      'trigger invoice.paid -a acme --test',
    ),
  ).action(async (type: string, options: PublishOptions) => (await import('./trigger')).trigger(type, options));
}
