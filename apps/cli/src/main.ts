import { Command } from 'commander';
import { addServerCommands } from './server/commands';

// The launcher's channel only tells a server that its parent has gone. It must not keep a command from ending.
process.channel?.unref();

const program = new Command('billhook')
  .description('The outbound webhook platform for invoicing software')
  .showHelpAfterError('(Add --help for the usage.)');
addServerCommands(program);

program.parseAsync().catch((error: unknown) => {
  console.error(`billhook: ${error instanceof Error ? error.message : String(error)}`);
  // Not `exitCode`: a start that failed half-way may have left connections open.
  process.exit(1);
});
