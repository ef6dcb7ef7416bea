import { MutationCache, QueryCache, QueryClient } from '@tanstack/react-query';
import { ApiError } from './client';

export const SESSION_KEY = ['session'];

/** The session may have ended, or another tab may have signed in as someone else. */
function recheckSession(error: Error): void {
  if (error instanceof ApiError && (error.status === 401 || error.code === 'wrong_account'))
    void queryClient.invalidateQueries({ queryKey: SESSION_KEY });
}

const isRefusal = (error: Error): boolean => error instanceof ApiError && error.status >= 400 && error.status < 500;

export const queryClient: QueryClient = new QueryClient({
  queryCache: new QueryCache({ onError: (error, { queryKey }) => queryKey !== SESSION_KEY && recheckSession(error) }),
  mutationCache: new MutationCache({ onError: recheckSession }),
  defaultOptions: {
    // `always`: Billhook may be on this machine, and reachable while the browser thinks that it is offline.
    queries: { networkMode: 'always', retry: (failures, error) => failures < 1 && !isRefusal(error) },
    mutations: { networkMode: 'always', gcTime: 0 },
  },
});
