import path from 'node:path';
import { OPERATOR_ACCOUNT, isAccountId } from '@billhook/domain';
import { DECLARATIONS } from '@billhook/settings';
import { localInstance } from '../data-folder';
import { Api } from './api';
import type { AccountOptions, ClientOptions } from './command';
import { EXIT, Failure, misuse } from './failure';

export function dataFolder(): string {
  return path.resolve(process.env[DECLARATIONS.dataDir.name]?.trim() || (DECLARATIONS.dataDir.fallback ?? ''));
}

export function connect(options: ClientOptions): Api {
  const local = localInstance(dataFolder());
  const url = (options.url?.trim() || local?.url)?.replace(/\/+$/, '');
  if (url === undefined) {
    const advice = 'Start one with "billhook start", or give --url and --key.';
    throw new Failure(`No Billhook is running on ${dataFolder()}. ${advice}`, EXIT.unreachable);
  }
  if (!/^https?:\/\//i.test(url) || !URL.canParse(url)) throw misuse('--url must start with http:// or https://.');
  // The local admin key goes to the local instance and nowhere else.
  const localKey = url === local?.url ? local.environment[DECLARATIONS.adminKeys.name]?.split(',')[0] : undefined;
  const key = options.key?.trim() || localKey?.trim();
  if (!key) throw misuse(`Give --key or set BILLHOOK_API_KEY to use ${url}.`);
  if (!/^[!-~]+$/.test(key)) throw misuse('The key must be ASCII, with no spaces.');
  return new Api(url, key);
}

/** The account that was named, or else the only one there is. It takes the admin key. */
export async function chooseAccount(admin: Api, named: string | undefined): Promise<string> {
  if (named !== undefined) {
    if (!isAccountId(named)) throw misuse(`${JSON.stringify(named)} is not an account id.`);
    return named;
  }
  const { items } = await admin.page<{ id: string }>('/admin/v1/accounts', { limit: 6 });
  const ids = items.map(({ value }) => value.id).filter((id) => id !== OPERATOR_ACCOUNT);
  if (ids[0] === undefined) throw misuse('There is no account yet. Make one with "billhook accounts create <id>".');
  if (ids.length > 1) throw misuse(`Say which account with --account, such as ${ids.slice(0, 3).join(', ')}.`);
  return ids[0];
}

/** The native API, by an account's own key or by the admin key. `account` is undefined for the first. */
export async function connectToAccount(options: AccountOptions): Promise<{ api: Api; account?: string }> {
  const api = connect(options);
  try {
    if (options.account !== undefined) await api.page('/admin/v1/accounts', { limit: 1 });
    const account = await chooseAccount(api, options.account);
    return { api: api.actingFor(account, !options.test), account };
  } catch (error) {
    if (!(error instanceof Failure) || error.exitCode !== EXIT.denied) throw error;
    if (options.account === undefined && !options.test) return { api };
    throw new Failure(
      "--account and --test need the admin key. An account's key has its own account and mode.",
      EXIT.denied,
    );
  }
}

export async function accountApi(options: AccountOptions): Promise<Api> {
  return (await connectToAccount(options)).api;
}
