// When waiting news is worth a mail of its own. News that is not goes with the next mail that the account gets anyway.
import { DAY_MS } from '@billhook/domain';
import { hasOneFailureMailADay, type NewsItem, type News } from './news';

const MINUTE_MS = 60_000;
export const MAX_MAILS_A_DAY = 12;

/** Failures leave the last mails of a day to the news that asks for action by a date. */
const PACES: Readonly<Record<News['kind'], { readonly spacingMs: number; readonly mailsADay: number }>> = {
  disabled: { spacingMs: 5 * MINUTE_MS, mailsADay: MAX_MAILS_A_DAY },
  disabling: { spacingMs: 5 * MINUTE_MS, mailsADay: MAX_MAILS_A_DAY },
  certificate: { spacingMs: 5 * MINUTE_MS, mailsADay: MAX_MAILS_A_DAY },
  failing: { spacingMs: 15 * MINUTE_MS, mailsADay: 8 },
  given_up: { spacingMs: 60 * MINUTE_MS, mailsADay: 6 },
};

/** `all` is the account's news, told or not, and `mailTimes` are those of its mails, the latest first. */
export function nextMailAt(
  waiting: readonly NewsItem[],
  all: readonly NewsItem[],
  mailTimes: readonly number[],
  gatherMs: number,
): number {
  const toldAt = new Map<string, number>();
  for (const item of all)
    for (const topic of toldTopics(item)) toldAt.set(topic, Math.max(toldAt.get(topic) ?? 0, item.toldAt ?? 0));
  const after = (topic: string, ms: number): number => (toldAt.get(topic) || -Infinity) + ms;

  return waiting.reduce((earliest, item) => {
    const { spacingMs, mailsADay } = PACES[item.news.kind];
    const readyAt = Math.max(
      (item.noticedAt ?? 0) + gatherMs,
      after(item.news.kind, spacingMs),
      ...dailyTopics(item).map((topic) => after(topic, DAY_MS)),
      (mailTimes[mailsADay - 1] ?? -Infinity) + DAY_MS,
    );
    return Math.min(earliest, readyAt);
  }, Infinity);
}

/** What the account has heard of, if it was told this. */
function toldTopics(item: NewsItem): string[] {
  const { news, state, toldAt = 0 } = item;
  const isOutageTold = news.kind === 'failing' && state.failing && toldAt >= news.failingSince;
  return [news.kind, `${news.kind} ${state.endpoint.id}`, ...(isOutageTold ? [outageOf(item)] : [])];
}

/** If the account has heard of any of these within a day, this news can wait. */
function dailyTopics(item: NewsItem): string[] {
  const { endpoint } = item.state;
  const isDaily = hasOneFailureMailADay(endpoint);
  if (item.news.kind === 'given_up') return [`given_up ${endpoint.id}`, ...(isDaily ? [`failing ${endpoint.id}`] : [])];
  if (item.news.kind === 'failing') return [isDaily ? `failing ${endpoint.id}` : outageOf(item)];
  return [];
}

/** Endpoints on one host that fail in the same way have one outage, however far apart their fifth failures are. */
function outageOf({ news, state: { endpoint } }: NewsItem): string {
  const failure = 'failure' in news ? news.failure : undefined;
  return ['outage', endpoint.livemode, URL.parse(endpoint.url)?.host, failure?.errorKind, failure?.responseStatus].join(
    ' ',
  );
}
