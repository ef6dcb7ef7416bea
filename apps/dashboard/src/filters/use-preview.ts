import { keepPreviousData, useQuery, type UseQueryResult } from '@tanstack/react-query';
import { request } from '../api/client';
import { useScope } from '../api/scope';
import type { WebhookEvent } from '../api/types';

/** The endpoint's other settings that decide which events the filter is asked about. */
export interface Audience {
  readonly enabled_events: readonly string[];
  readonly company_id: string;
}

export interface Preview {
  checked: number;
  matched: number;
  events: (Pick<WebhookEvent, 'id' | 'type' | 'aggregate_id' | 'references' | 'created'> & { matches: boolean })[];
  unknown_fields: string[];
  fields: { field: string; example: string | null }[];
}

/** `filter` is valid JSON, and is sent as it is, so that its amounts stay exact. */
export function usePreview({ enabled_events: types, company_id }: Audience, filter = 'null'): UseQueryResult<Preview> {
  const { account, mode } = useScope();
  const [events, company] = [types.length > 0 ? types : null, company_id.trim() || null].map((v) => JSON.stringify(v));
  const body = `{"enabled_events":${events},"company_id":${company},"filter":${filter}}`;
  return useQuery({
    queryKey: ['api', account, mode, 'preview', body],
    queryFn: async () => (await request<{ data: Preview }>({ account, mode }, 'POST', '/v1/filter_preview', body)).data,
    placeholderData: keepPreviousData,
  });
}
