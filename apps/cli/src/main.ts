import { Command } from 'commander';
// eslint-disable-next-line @nx/enforce-module-boundaries -- the workspace's own manifest, which the bundle takes in
import { version } from '../../../package.json';
import { EXIT, Failure } from './client/failure';
import { say } from './client/output';
import { addAccountCommands, addKeyCommands } from './commands/accounts';
import { addEndpointCommands } from './commands/endpoints';
import { addFormatCommands } from './commands/formats';
import { addEventTypeCommands } from './commands/event-types';
import { addDeliveryCommands, addEventCommands } from './commands/log';
import { addOperatorKeyCommands } from './commands/operator-keys';
import { addPipelineCommands } from './commands/pipeline';
import { addRecoveryCommands } from './commands/recoveries';
import { loadEnvFile } from './env-file';
import { addFollowingCommands } from './following/commands';
import { addMovingCommands } from './moving/commands';
import { addPublishingCommands } from './publishing/commands';
import { addServerCommands } from './server/commands';
import { addVerifyCommand } from './verifying/commands';

// The IPC channel to `bin/billhook.js` only tells a server that its parent has gone. It must not keep a command
// running.
process.channel?.unref();

const program = new Command('billhook')
  .description('The outbound webhook platform for invoicing software')
  .version(version)
  // So that `--version` after a command is that command's own option.
  .enablePositionalOptions()
  .hook('preSubcommand', (_program, command) => {
    const { path, names = [] } = loadEnvFile() ?? {};
    if (names.length > 0 && ['start', 'serve'].includes(command.name())) say(`From ${path}: ${names.join(', ')}`);
  })
  .showHelpAfterError('(Add --help for the usage.)');
addServerCommands(program.commandsGroup('Run Billhook:'));
addPublishingCommands(program.commandsGroup('Send and receive events:'));
addFollowingCommands(program);
addVerifyCommand(program);
addAccountCommands(program.commandsGroup('Manage:'));
addKeyCommands(program);
addOperatorKeyCommands(program);
addEndpointCommands(program);
addFormatCommands(program);
addEventCommands(program);
addEventTypeCommands(program);
addDeliveryCommands(program);
addMovingCommands(program);
addPipelineCommands(program.commandsGroup('Check and repair:'));
addRecoveryCommands(program);

program.parseAsync().catch((error: unknown) => {
  if (error instanceof Failure) say(`billhook: ${error.message}`);
  else console.error(`billhook: ${error instanceof Error ? error.message : String(error)}`);
  // Not `exitCode`: a start that failed half-way may have left connections open.
  process.exit(error instanceof Failure ? error.exitCode : EXIT.failed);
});
