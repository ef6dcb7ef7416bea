import { chooseLocale } from '@billhook/languages';
import { queryClient, SESSION_KEY } from '../api/query-client';
import { currentVisit, fetchSession } from '../api/visit';
import { loadLanguage } from './load';

/** Loads the language of the link, else of the account, else of the browser. */
export async function startLanguage(): Promise<void> {
  // If this fails, the first view asks again, and has the words to say why.
  const session = await fetchSession().catch(() => undefined);
  if (session !== undefined) queryClient.setQueryData(SESSION_KEY, session);
  const locale = chooseLocale(currentVisit()?.locale, session?.account_locale, ...navigator.languages);
  // The gateway has made the brand's name the page's title.
  await loadLanguage(locale, document.title);
}
