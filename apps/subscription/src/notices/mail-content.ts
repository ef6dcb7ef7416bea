// What a mail says, in the account's language. All of it is plain text, which `mail-layout.ts` escapes.
import type { Account, Endpoint } from '@billhook/contracts';
import { type LastFailure, shownIdOf } from '@billhook/domain';
import { chooseLocale, inEveryLanguage } from '@billhook/languages';
import { publicUrlOf } from '@billhook/service-host';
import type { Settings } from '@billhook/settings';
import { maskedText, maskedUrl, oneLine } from './masking';
import { type NewsItem, type News, NEWS_KINDS } from './news';
import cs from './texts/mail/cs.json';
import de from './texts/mail/de.json';
import en from './texts/mail/en.json';
import es from './texts/mail/es.json';
import it from './texts/mail/it.json';

const mailTexts = inEveryLanguage({ en, es, it, cs, de });
type Texts = ReturnType<typeof mailTexts>;

export const MAX_ENDPOINTS_LISTED = 20;

export interface Link {
  readonly label: string;
  readonly url: string;
}

/** All the news about one endpoint. */
export interface Section {
  readonly title: string;
  readonly paragraphs: readonly string[];
  readonly facts: readonly (readonly [label: string, value: string])[];
  readonly link: Link;
}

export interface MailContent {
  readonly language: string;
  /** Of the account's own words, only a host name goes into this header. */
  readonly subject: string;
  readonly introduction: string;
  readonly sections: readonly Section[];
  /** Leads to the endpoints that are not listed. */
  readonly more?: Link;
  readonly footnotes: readonly string[];
  readonly docs?: Link;
}

interface Writing {
  readonly t: Texts;
  readonly now: number;
  time(at: number): string;
  link(label: string, page: string, livemode: boolean): Link;
}

/** `items` must not be empty. */
export function mailContent(
  account: Account,
  items: readonly NewsItem[],
  settings: Settings,
  now: number,
): MailContent {
  const locale = chooseLocale(account.locale);
  const t = mailTexts(locale, { brand: settings.brandName });
  const times = new Intl.DateTimeFormat(locale.tag, { dateStyle: 'long', timeStyle: 'short', timeZone: 'UTC' });
  const writing: Writing = {
    t,
    now,
    time: (at) => `${times.format(at)} UTC`,
    link: (label, page, livemode) => ({ label, url: linkTo(livemode ? page : `${page}?mode=test`, account, settings) }),
  };
  const gravestFirst = items.toSorted((a, b) => NEWS_KINDS.indexOf(a.news.kind) - NEWS_KINDS.indexOf(b.news.kind));
  const byEndpoint = new Map<string, { endpoint: Endpoint; news: News[] }>();
  for (const { state, news } of gravestFirst) {
    const { endpoint } = state;
    byEndpoint.set(endpoint.id, { endpoint, news: [...(byEndpoint.get(endpoint.id)?.news ?? []), news] });
  }
  const listed = [...byEndpoint.values()].slice(0, MAX_ENDPOINTS_LISTED);
  const unlisted = byEndpoint.size - listed.length;
  const isLive = items.some(({ state }) => state.endpoint.livemode);
  const subject = subjectOf(gravestFirst, writing);
  return {
    language: locale.tag,
    subject: isLive ? subject : t('inTestMode', { text: subject }),
    introduction: t('introduction', { count: byEndpoint.size, account: oneLine(account.name) }),
    sections: listed.map(({ endpoint, news }) => sectionOf(endpoint, news, writing)),
    more: unlisted > 0 ? writing.link(t('more', { count: unlisted }), '/endpoints', isLive) : undefined,
    footnotes: [t(settings.mailLinkUrl ? 'signIn.product' : 'signIn.portal'), t('masked')],
    docs: settings.brandDocsUrl ? { label: t('docs'), url: settings.brandDocsUrl } : undefined,
  };
}

/** It holds no token: whoever follows it still has to sign in. */
function linkTo(page: string, account: Account, settings: Settings): string {
  if (settings.mailLinkUrl) {
    const url = new URL(settings.mailLinkUrl);
    url.searchParams.set('account', account.id);
    url.searchParams.set('next', page);
    return url.href;
  }
  return `${publicUrlOf(settings)}/dashboard${page}`;
}

function subjectOf(gravestFirst: readonly NewsItem[], { t, now, time }: Writing): string {
  const { news, state } = gravestFirst[0] as NewsItem;
  const hostOf = ({ url }: Endpoint): string => URL.parse(url)?.host ?? '';
  const alike = gravestFirst.filter((item) => item.news.kind === news.kind);
  const host = hostOf(state.endpoint);
  const others = new Set(alike.map((item) => hostOf(item.state.endpoint))).size - 1;
  const hosts = others > 0 ? t('hosts', { host, others }) : host;
  if (news.kind === 'certificate') {
    const { expiresAt } = news.certificate;
    return t(expiresAt > now ? 'subject.expiring' : 'subject.expired', { hosts: host, time: time(expiresAt) });
  }
  const count = alike.reduce((sum, item) => sum + (item.news.kind === 'given_up' ? item.news.count : 0), 0);
  return t(`subject.${news.kind}`, { hosts, count });
}

function sectionOf(endpoint: Endpoint, news: readonly News[], writing: Writing): Section {
  const { t } = writing;
  const failure = news.flatMap((one) => ('failure' in one ? [one.failure] : []))[0];
  const certificate = news.flatMap((one) => ('certificate' in one ? [one.certificate] : []))[0];
  const facts: [string, string | undefined][] = [
    [t('fact.description'), endpoint.description && maskedText(endpoint.description, endpoint.url)],
    [t('fact.id'), shownIdOf(endpoint)],
    [t('fact.event'), failure && oneLine(`${failure.eventName} ${failure.eventId}`)],
    [t('fact.status'), failure && String(failure.responseStatus ?? t('noAnswer'))],
    [t('fact.error'), failure?.error && maskedText(failure.error, endpoint.url)],
    [t('fact.certificate'), certificate && oneLine(certificate.subject)],
    [t('fact.fingerprint'), certificate?.fingerprint],
  ];
  const title = maskedUrl(endpoint.url);
  const [label, tab] = DESTINATIONS[(news[0] as News).kind];
  return {
    title: endpoint.livemode ? title : t('inTestMode', { text: title }),
    paragraphs: [...news.map((one) => sentenceOf(one, writing)), ...(failure ? [causeOf(failure, t)] : [])],
    facts: facts.flatMap(([name, value]) => (value ? [[name, value] as const] : [])),
    link: writing.link(t(label), `/endpoints/${endpoint.id}${tab}`, endpoint.livemode),
  };
}

/** The page on which each kind of trouble is mended. */
const DESTINATIONS = {
  disabled: ['open.endpoint', ''],
  disabling: ['open.endpoint', ''],
  failing: ['open.endpoint', ''],
  given_up: ['open.events', '/events'],
  certificate: ['open.settings', '/settings'],
} as const;

function sentenceOf(news: News, { t, now, time }: Writing): string {
  switch (news.kind) {
    case 'disabled':
      return `${t(news.isGone ? 'news.gone' : 'news.disabled')} ${t('news.enable')}`;
    case 'disabling':
      return t('news.disabling', { since: time(news.failingSince), time: time(news.disableAt) });
    case 'failing':
      return t('news.failing', { count: news.streak, since: time(news.failingSince) });
    case 'given_up':
      return t('news.given_up', { count: news.count });
    case 'certificate': {
      const { expiresAt, field } = news.certificate;
      return t(expiresAt > now ? 'news.expiring' : 'news.expired', { time: time(expiresAt), field });
    }
  }
}

const STATUS_CAUSES: readonly (readonly [fits: (status: number) => boolean, cause: string])[] = [
  [(status) => status === 401 || status === 403, 'unauthorised'],
  [(status) => status === 404 || status === 405 || status === 410, 'path'],
  [(status) => status === 429, 'slow_down'],
  [(status) => status >= 502 && status <= 504, 'down'],
  [(status) => status >= 500, 'crashed'],
  [(status) => status >= 400, 'rejected'],
  [(status) => status >= 300, 'redirect'],
  [() => true, 'no_success'],
];

function causeOf({ errorKind = 'status', responseStatus }: LastFailure, t: Texts): string {
  const isAnswer = errorKind === 'status' && responseStatus !== undefined;
  const key = `cause.${isAnswer ? STATUS_CAUSES.find(([fits]) => fits(responseStatus))?.[1] : errorKind}`;
  return t(t.has(key) ? key : 'cause.unknown');
}
