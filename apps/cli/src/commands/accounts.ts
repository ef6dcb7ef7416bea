import { type Command, Option } from 'commander';
import { route } from '../client/api';
import {
  accountCommand,
  type AccountOptions,
  clientCommand,
  type ClientOptions,
  count,
  group,
  list,
} from '../client/command';
import { chooseAccount, connect } from '../client/connect';
import { EXIT, Failure, misuse } from '../client/failure';
import { printItem, printList, printResult, say } from '../client/output';

type LinkOptions = ClientOptions &
  Partial<Record<'access' | 'user' | 'locale' | 'next' | 'returnUrl', string>> & { companyIds?: string[] };

interface Profile {
  readonly name?: string;
  readonly email?: string | null;
  readonly taxId?: string;
  readonly locale?: string;
  readonly shadow?: boolean;
}

/**
 * Checks first whether the account exists. The API has one PUT to create and to update, so `create` could otherwise
 * overwrite an account, and `update` make one.
 */
async function save(id: string, options: ClientOptions & Profile, mustExist: boolean): Promise<void> {
  const admin = connect(options);
  const path = route`/admin/v1/accounts/${id}`;
  const current = await admin.call<Profile>('GET', path).catch((error: unknown) => {
    if (mustExist || !(error instanceof Failure) || error.exitCode !== EXIT.notFound) throw error;
  });
  const name = options.name ?? current?.value.name ?? id;
  const email = (options.email ?? current?.value.email) || null;
  const { taxId, locale, shadow } = options;
  printItem(options, await admin.call('PUT', path, { name, email, tax_id: taxId, locale, shadow }));
}

export function addAccountCommands(program: Command): void {
  const accounts = group(program, 'accounts', 'the customers whose events are sent');
  clientCommand(accounts, 'list', 'list the accounts', 'accounts list', 'accounts list --search novak')
    .option('--search <words>', 'only those with these words in their name or id')
    .option('--limit <n>', 'at most this many', count)
    .action(async (options: ClientOptions & { limit?: number; search?: string }) => {
      const items = await connect(options).list('/admin/v1/accounts', { search: options.search }, options.limit);
      printList(options, items, 'accounts', { ID: 'id', NAME: 'name', 'E-MAIL': 'email', CREATED: 'created_at' });
    });
  for (const [verb, description] of [
    ['create', 'create an account under an id of yours; safe to repeat'],
    ['update', 'change the name, the e-mail address, the tax id or the locale'],
  ]) {
    clientCommand(
      accounts,
      `${verb} <id>`,
      `${description}`,
      `accounts ${verb} acme --name 'Acme Ltd' --email ops@acme.example`,
    )
      .option('--name <name>', 'at first, the id')
      .option('--email <address>', 'where failures are reported; "" for nowhere')
      .option('--tax-id <id>', 'shown to the account by /v1/me and /v1/account; "" for none')
      .option('--locale <tag>', 'the language of its portal and e-mails, such as es or de-AT; "" for none')
      .option('--shadow', 'log its new events and send none, until "accounts switch-over"')
      .action((id: string, options: ClientOptions & Profile) => save(id, options, verb === 'update'));
  }
  clientCommand(
    accounts,
    'switch-over <id>',
    'end shadow mode: later events are sent, and earlier ones never',
    'accounts switch-over acme',
  ).action(async (id: string, options: ClientOptions) =>
    printItem(options, await connect(options).call('POST', route`/admin/v1/accounts/${id}/switch_over`)),
  );
  clientCommand(accounts, 'get <id>', 'show an account', 'accounts get acme').action(
    async (id: string, options: ClientOptions) =>
      printItem(options, await connect(options).call('GET', route`/admin/v1/accounts/${id}`)),
  );
  clientCommand(
    accounts,
    'link <id>',
    'make a single-use link that signs the account in to the dashboard',
    'accounts link acme',
  )
    .option('--access <level>', 'read, manage or full; by default full')
    .option('--company-ids <ids>', 'limit it to these companies', list)
    .option('--user <name>', 'the visitor, as the history is to name them')
    .option('--locale <tag>', "by default the account's")
    .option('--next <path>', 'the view to open first, such as /events')
    .option('--return-url <url>', 'where an ended session leads back to')
    .action(async (id: string, options: LinkOptions) => {
      const { access, companyIds, user, locale, next, returnUrl } = options;
      const { value } = await connect(options).call<{ url: string }>(
        'POST',
        route`/admin/v1/accounts/${id}/dashboard_links`,
        { access, company_ids: companyIds, user, locale, next, return_url: returnUrl },
      );
      printResult(options, value, value.url);
    });
  clientCommand(
    accounts,
    'sign-out <id>',
    "end the account's dashboard sessions and unused links",
    'accounts sign-out acme --user ana@acme.example',
  )
    .option('--user <name>', "only this user's")
    .action(async (id: string, options: ClientOptions & { user?: string }) => {
      const query = options.user === undefined ? '' : `?${new URLSearchParams({ user: options.user })}`;
      await connect(options).call('DELETE', route`/admin/v1/accounts/${id}/dashboard_sessions` + query);
      say('The sessions have ended.');
    });
  clientCommand(
    accounts,
    'delete <id>',
    'erase an account with its keys, endpoints, events and attempts',
    'accounts delete acme --yes',
  )
    .option('--yes', 'confirm; it cannot be undone')
    .action(async (id: string, options: ClientOptions & { yes?: boolean }) => {
      if (!options.yes) throw misuse(`This erases ${id} with all its events, for good. Add --yes to go ahead.`);
      await connect(options).call('DELETE', route`/admin/v1/accounts/${id}`);
      printResult(options, { id, deleted: true }, `Erased ${id}.`);
    });
}

export function addKeyCommands(program: Command): void {
  const keys = group(program, 'keys', "an account's API keys");
  const account = (): Option => new Option('-a, --account <id>', 'the account; not needed if there is only one');
  const pathOf = async (options: AccountOptions): Promise<string> =>
    route`/admin/v1/accounts/${await chooseAccount(connect(options), options.account)}/api_keys`;

  clientCommand(keys, 'list', 'list the keys, revoked ones too', 'keys list -a acme')
    .addOption(account())
    .action(async (options: AccountOptions) => {
      const { items } = await connect(options).page(await pathOf(options));
      printList(options, items, 'keys', {
        ID: 'id',
        NAME: 'name',
        PREFIX: 'prefix',
        MODE: 'mode',
        DIALECT: 'dialect',
        SCOPES: 'scopes',
        USED: 'last_used_at',
        REVOKED: 'revoked_at',
      });
    });
  accountCommand(
    keys,
    'create',
    'issue a key',
    'keys create -a acme',
    'keys create -a acme --test --scopes events:read --json | jq -r .secret',
  )
    .option('--name <name>', 'what the key is for')
    .option('--dialect <name>', 'the API that it opens; by default the native one')
    .option('--scopes <scopes>', 'by default all', list)
    .option('--company-ids <ids>', 'limit it to these companies', list)
    .option('--active-status', 'call an enabled endpoint "active", as the n8n trigger 0.1 for Factuarea needs')
    .action(
      async (
        options: AccountOptions & {
          name?: string;
          dialect?: string;
          scopes?: string[];
          companyIds?: string[];
          activeStatus?: boolean;
        },
      ) => {
        const { name, dialect, scopes, companyIds, activeStatus } = options;
        const terms = {
          mode: options.test ? 'test' : 'live',
          name,
          dialect,
          scopes,
          company_ids: companyIds,
          active_status: activeStatus,
        };
        printItem(options, await connect(options).call('POST', await pathOf(options), terms));
        say('Store the secret now. It will not be shown again.');
      },
    );
  clientCommand(keys, 'revoke <id>', 'revoke a key', 'keys revoke 019f3a10-… -a acme')
    .addOption(account())
    .action(async (id: string, options: AccountOptions) => {
      await connect(options).call('DELETE', (await pathOf(options)) + route`/${id}`);
      printResult(options, { id, revoked: true }, `Revoked ${id}.`);
    });
}
