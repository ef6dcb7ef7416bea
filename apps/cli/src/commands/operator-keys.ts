import { OPERATOR_ROLES } from '@billhook/domain';
import { type Command, Option } from 'commander';
import { route } from '../client/api';
import { clientCommand, type ClientOptions, group } from '../client/command';
import { connect } from '../client/connect';
import { printItem, printList, printResult, say } from '../client/output';

const OPERATOR_KEYS = '/admin/v1/operator_keys';

export function addOperatorKeyCommands(program: Command): void {
  const keys = group(program, 'operator-keys', 'your own keys, each with a role');
  clientCommand(keys, 'list', 'list the operator keys, revoked ones too', 'operator-keys list').action(
    async (options: ClientOptions) => {
      const { items } = await connect(options).page(OPERATOR_KEYS);
      printList(options, items, 'operator keys', {
        ID: 'id',
        NAME: 'name',
        ROLE: 'role',
        PREFIX: 'prefix',
        USED: 'last_used_at',
        REVOKED: 'revoked_at',
      });
    },
  );
  clientCommand(keys, 'create <name>', 'issue an operator key', "operator-keys create 'app servers' --role publish")
    .addOption(new Option('--role <role>', 'what it may do').choices(OPERATOR_ROLES).makeOptionMandatory())
    .action(async (name: string, options: ClientOptions & { role: string }) => {
      printItem(options, await connect(options).call('POST', OPERATOR_KEYS, { name, role: options.role }));
      say('Store the secret now. It will not be shown again.');
    });
  clientCommand(keys, 'revoke <id>', 'revoke an operator key', 'operator-keys revoke 019f3a10-…').action(
    async (id: string, options: ClientOptions) => {
      await connect(options).call('DELETE', OPERATOR_KEYS + route`/${id}`);
      printResult(options, { id, revoked: true }, `Revoked ${id}.`);
    },
  );
}
