import { useMutation, type UseMutationResult, useQuery, type UseQueryResult } from '@tanstack/react-query';
import { useState } from 'react';
import { translated } from '../events/catalog-texts';
import { type Method, request, withQuery } from './client';
import { queryClient } from './query-client';
import { useScope } from './scope';
import type { EventType, Page } from './types';

const PAGE_SIZE = 25;

/** How often a view asks again. Nothing is asked while its tab is hidden. */
export const LIVE = { refetchInterval: 2000 };
export const SLOW = { refetchInterval: 10_000 };

interface Options {
  readonly refetchInterval?: number;
  readonly staleTime?: number;
  readonly enabled?: boolean;
}

/** Resolves to the `data` of the reply. */
export type Call = <Data>(method: Method, path: string, body?: object | string) => Promise<Data>;

/** `key` has to name all that `load` depends on. */
export function useLoaded<Data>(
  key: readonly string[],
  load: (get: <Reply>(path: string) => Promise<Reply>) => Promise<Data>,
  options?: Options,
): UseQueryResult<Data> {
  const { account, mode } = useScope();
  return useQuery({
    queryKey: ['api', account, mode, ...key],
    queryFn: () => load((path) => request({ account, mode }, 'GET', path)),
    ...options,
  });
}

export function useData<Data>(path: string, options?: Options): UseQueryResult<Data> {
  return useLoaded(['data', path], async (get) => (await get<{ data: Data }>(path)).data, options);
}

/** Every item of a paged list. */
export function useAll<Item>(path: string, options?: Options): UseQueryResult<Item[]> {
  return useLoaded(
    ['all', path],
    async (get) => {
      const items: Item[] = [];
      let cursor: string | null = null;
      do {
        const page: Page<Item> = await get(withQuery(path, { limit: 100, starting_after: cursor }));
        items.push(...page.data);
        cursor = page.next_cursor;
      } while (cursor);
      return items;
    },
    options,
  );
}

export interface Pages<Item> {
  readonly query: UseQueryResult<Page<Item>>;
  readonly previous?: () => void;
  readonly next?: () => void;
}

/** One page at a time. Another path starts again at its first page. */
export function usePages<Item>(path: string, options?: Options): Pages<Item> {
  const [trail, setTrail] = useState({ path, cursors: [] as string[] });
  const cursors = trail.path === path ? trail.cursors : [];
  const url = withQuery(path, { limit: PAGE_SIZE, starting_after: cursors.at(-1) });
  const query = useLoaded(['page', url], (get) => get<Page<Item>>(url), options);
  const cursor = query.data?.next_cursor;
  return {
    query,
    previous: cursors.length > 0 ? () => setTrail({ path, cursors: cursors.slice(0, -1) }) : undefined,
    next: cursor ? () => setTrail({ path, cursors: [...cursors, cursor] }) : undefined,
  };
}

export function useCatalog(): UseQueryResult<EventType[]> {
  return useLoaded(['catalog'], async (get) => (await get<Page<EventType>>('/v1/event-catalog')).data.map(translated), {
    staleTime: 60_000,
  });
}

/** A change. Whatever is on the screen is read again after it. */
export function useAction<Result, Input = void>(
  work: (call: Call, input: Input) => Promise<Result>,
): UseMutationResult<Result, Error, Input> {
  const scope = useScope();
  const call: Call = async <Data>(method: Method, path: string, body?: object | string) =>
    (await request<{ data: Data }>(scope, method, path, body)).data;
  return useMutation({
    mutationFn: (input: Input) => work(call, input),
    onSettled: () => void queryClient.invalidateQueries({ queryKey: ['api'] }),
  });
}
