import { chooseLocale } from '@billhook/languages';
import { request } from '../api/client';
import { queryClient, SESSION_KEY } from '../api/query-client';
import { SESSION_PATH } from '../api/scope';
import type { Session } from '../api/types';
import { loadLanguage } from './load';

// eslint-disable-next-line no-restricted-syntax -- a name, the same in every language
const BRAND = 'Billhook';

/** Loads the language of the link, else of the account, else of the browser. */
export async function startLanguage(): Promise<void> {
  // If this fails, the first view asks again, and has the words to say why.
  const reply = await request<{ data: Session | null }>({}, 'GET', SESSION_PATH).catch(() => undefined);
  if (reply) queryClient.setQueryData(SESSION_KEY, reply.data);
  const session = reply?.data;
  await loadLanguage(chooseLocale(session?.locale, session?.account_locale, ...navigator.languages), BRAND);
}
