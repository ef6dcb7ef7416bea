import { type Command, Option } from 'commander';
import { accountCommand, list, time, TIME_HELP } from '../client/command';
import { listen } from './listen';
import { tail } from './tail';

export function addFollowingCommands(program: Command): void {
  accountCommand(
    program,
    'listen',
    "sign an account's events and forward them to a program on this machine",
    'listen --forward-to localhost:3000/webhooks',
    "listen --forward-to 3000 --since 1h --types 'invoice.*'",
  )
    .requiredOption('--forward-to <url>', 'where your program listens')
    .option('--types <types>', 'only these event types', list)
    .option('--since <time>', `start here, and not where the last run stopped: ${TIME_HELP}`, time)
    .addOption(new Option('--from-now', 'skip what has happened since the last run').conflicts('since'))
    .option('--secret <secret>', 'sign with this, and not with the secret that is kept for you')
    .option('--print-secret', 'print the signing secret, and leave')
    .option('--once', 'leave after catching up; exits with 1 if the program refused an event')
    .option('--insecure', "accept the program's self-signed certificate")
    .action(listen);

  accountCommand(
    program,
    'tail',
    "print an account's events, or an endpoint's attempts, as they happen",
    'tail',
    'tail --since 10m --json',
    'tail --endpoint 019f3a10-…',
  )
    .option('--endpoint <id>', 'follow the attempts to this endpoint')
    .option('--types <types>', 'only these event types', list)
    .option('--since <time>', TIME_HELP, time)
    .option('--once', 'leave after catching up')
    .action(tail);
}
