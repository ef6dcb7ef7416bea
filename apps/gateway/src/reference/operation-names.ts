// Client generators make a module of each tag, and a method of each operation's id.
import type { Route } from '@billhook/dialects';

type Named = Pick<Route, 'method' | 'path' | 'operationId'>;

const ON_ITEM = { GET: 'get', POST: 'create', PUT: 'put', PATCH: 'update', DELETE: 'delete' } as const;

const isParameter = (segment: string | undefined): boolean => segment?.startsWith(':') ?? false;
const singular = (noun: string): string => noun.replace(/ies$/, 'y').replace(/(?<!s)s$/, '');

function segmentsOf(path: string): string[] {
  return path
    .replace(/^(\/(admin|api|v\d+))*\/|\.json$/g, '')
    .replace(/[-.](?=\w)/g, '_')
    .split('/');
}

/** Such as `listAccounts`, `createAccountApiKey` and `rotateWebhookEndpointSecret`. `all` are the routes of its API. */
export function operationIdOf({ method, path, operationId }: Named, all: readonly Named[]): string {
  const twin = path.endsWith('.json') && all.find((other) => other.method === method && `${other.path}.json` === path);
  if (twin) return `${operationIdOf(twin, all)}Json`;
  if (operationId) return operationId;
  const segments = segmentsOf(path);
  const nouns = segments.flatMap((name, at) =>
    isParameter(name) ? [] : isParameter(segments[at + 1]) ? singular(name) : name,
  );
  const [owners, last = ''] = [nouns.slice(0, -1), nouns.at(-1)];
  const hasItems = all.some((other) => other.path.startsWith(`${path.replace(/\.json$/, '')}/:`));
  let words = [ON_ITEM[method], ...nouns];
  if (!isParameter(segments.at(-1))) {
    const isCollection = hasItems || singular(last) !== last;
    const [verb = '', ...object] = last.split(/_(?!up|over)/);
    if (method === 'POST') words = isCollection ? ['create', ...owners, singular(last)] : [verb, ...owners, ...object];
    else if (method === 'GET' && hasItems) words = ['list', ...nouns];
    else if (/(?<!ic|u|s)s$/.test(last)) words = [method === 'GET' ? 'list' : `${ON_ITEM[method]}_all`, ...nouns];
  }
  return words.join('_').replace(/_(.)/g, (_, letter: string) => letter.toUpperCase());
}

/** The resource that the path starts with, or the one after an owner that holds the whole API. */
export function tagOf({ path }: Named): string {
  const nouns = segmentsOf(path).filter((name) => !isParameter(name));
  const isBelowOwner = /\/:(company|slug)\//.test(path);
  const tag = (nouns[isBelowOwner ? 1 : 0] ?? '').replaceAll('_', ' ');
  return tag.charAt(0).toUpperCase() + tag.slice(1);
}
