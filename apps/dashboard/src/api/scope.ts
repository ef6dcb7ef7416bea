// The mode, and the account that the operator looks at, are part of the URL, so that any view can be linked to.
import { useQuery, type UseQueryResult } from '@tanstack/react-query';
import { useSearchParams } from 'react-router';
import { type Scope, withQuery } from './client';
import { SESSION_KEY } from './query-client';
import type { Dialect, Session } from './types';
import { fetchSession } from './visit';

export function useSession(): UseQueryResult<Session | null> {
  return useQuery({
    queryKey: SESSION_KEY,
    queryFn: fetchSession,
    staleTime: 60_000,
  });
}

export function useDialects(): Dialect[] {
  return useSession().data?.dialects ?? [];
}

interface ViewScope extends Scope {
  readonly isOperator: boolean;
  /** The address of another view of the same account and mode. */
  href(path: string, changes?: Scope): string;
}

export function useScope(): ViewScope {
  const [search] = useSearchParams();
  const own = useSession().data?.account_id;
  const isOperator = own === null;
  const account = own ?? search.get('account') ?? undefined;
  const mode = search.get('mode') === 'test' ? 'test' : 'live';
  const href = (path: string, changes?: Scope): string => {
    const next = { account, mode, ...changes };
    return withQuery(path, { account: isOperator ? next.account : null, mode: next.mode === 'test' ? 'test' : null });
  };
  return { account, mode, isOperator, href };
}

/** A filter that is kept in the URL. */
export function useFilter(name: string): [string, (value: string) => void] {
  const [search, setSearch] = useSearchParams();
  const set = (value: string): void => {
    const next = new URLSearchParams(search);
    if (value) next.set(name, value);
    else next.delete(name);
    setSearch(next, { replace: true, preventScrollReset: true });
  };
  return [search.get(name) ?? '', set];
}
