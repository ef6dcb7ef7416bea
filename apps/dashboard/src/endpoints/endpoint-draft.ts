// An endpoint's settings as the form holds them, under the API's names, and the request that they make.
import { ApiError } from '../api/client';
import { formatJson } from '../api/exact-json';
import type { Endpoint } from '../api/types';
import { t } from '../texts/endpoints';
import { credentialChanges, type CredentialsDraft, credentialsDraftOf } from './credentials-draft';

export type Draft = ReturnType<typeof draftOf>;

interface TextFields {
  url: string;
  description: string;
  company_id: string;
  timeout_seconds: string;
  retry_schedule: string;
  rate_limit: string;
  max_concurrency: string;
  signature_scheme: string;
  ip_allowlist: string;
  custom_headers: string;
  filter: string;
  format: string;
  include_fields: string;
}

export type TextField = keyof TextFields;

export function draftOf(
  endpoint?: Endpoint,
): TextFields & Pick<Endpoint, 'enabled_events' | 'ordered' | 'disable_on_gone'> & { credentials: CredentialsDraft } {
  const schedule = endpoint?.retry_schedule;
  const included = endpoint?.include_fields;
  return {
    url: endpoint?.url ?? '',
    description: endpoint?.description ?? '',
    enabled_events: endpoint?.enabled_events ?? [],
    company_id: endpoint?.company_id ?? '',
    timeout_seconds: String(endpoint?.timeout_seconds ?? ''),
    retry_schedule: schedule?.length === 0 ? 'none' : (schedule?.join(', ') ?? ''),
    rate_limit: String(endpoint?.rate_limit ?? ''),
    max_concurrency: String(endpoint?.max_concurrency ?? ''),
    ordered: endpoint?.ordered ?? false,
    disable_on_gone: endpoint?.disable_on_gone ?? false,
    signature_scheme: endpoint?.signature_scheme ?? 'vendor',
    ip_allowlist: endpoint?.ip_allowlist?.join(', ') ?? '',
    custom_headers: Object.entries(endpoint?.custom_headers ?? {})
      .map(([name, value]) => `${name}: ${value}`)
      .join('\n'),
    filter: formatJson(endpoint?.filter ?? ''),
    format: endpoint?.format ?? '',
    include_fields: included?.length === 0 ? 'none' : (included?.join(', ') ?? ''),
    credentials: credentialsDraftOf(endpoint),
  };
}

function refuse(field: keyof Draft, message: string): never {
  throw new ApiError(message, 422, undefined, field);
}

const listOf = (text: string): string[] => text.split(/[\s,]+/).filter(Boolean);

function numberOf(text: string, field: TextField): number {
  return /^\d+(\.\d+)?$/.test(text) ? Number(text) : refuse(field, t('fault.number', { text }));
}

function headersOf(text: string): Record<string, string> {
  const headers = new Map<string, string>();
  for (const line of text.split('\n').filter((candidate) => candidate.trim())) {
    const [, name, value = ''] = /^\s*([^:\s]+)\s*:(.*)$/.exec(line) ?? [];
    if (!name) refuse('custom_headers', t('fault.header', { line }));
    if (headers.has(name)) refuse('custom_headers', t('fault.twice', { name }));
    headers.set(name, value.trim());
  }
  return Object.fromEntries(headers);
}

function jsonOf(field: keyof Draft, value: Draft[keyof Draft]): string {
  if (typeof value !== 'string') return JSON.stringify(value);
  const text = value.trim();
  if (text === '') return 'null';
  switch (field) {
    case 'timeout_seconds':
    case 'rate_limit':
    case 'max_concurrency':
      return JSON.stringify(numberOf(text, field));
    case 'retry_schedule':
      return JSON.stringify(text.toLowerCase() === 'none' ? [] : listOf(text).map((wait) => numberOf(wait, field)));
    case 'ip_allowlist':
      return JSON.stringify(listOf(text));
    case 'include_fields':
      // Not at spaces, which a key may hold.
      return JSON.stringify(text.toLowerCase() === 'none' ? [] : text.split(/\s*,\s*/).filter(Boolean));
    case 'custom_headers':
      return JSON.stringify(headersOf(text));
    case 'filter':
      try {
        JSON.parse(text);
      } catch (error) {
        refuse(field, t('fault.json', { detail: (error as Error).message }));
      }
      // As it was typed, so that its amounts stay exact.
      return text;
    default:
      return JSON.stringify(text);
  }
}

/** The request body, with only what differs from `before`: a change that someone else made meanwhile is kept. */
export function changesIn(draft: Draft, before: Draft): string {
  if (draft.enabled_events.length === 0) refuse('enabled_events', t('fault.noEvents'));
  const changed = (Object.keys(draft) as (keyof Draft)[]).filter(
    (field) => field !== 'credentials' && String(draft[field]) !== String(before[field]),
  );
  const members = [
    ...changed.map((field) => [field, jsonOf(field, draft[field])]),
    ...Object.entries(credentialChanges(draft.credentials, before.credentials)).map(([field, value]) => [
      field,
      JSON.stringify(value),
    ]),
  ];
  return `{${members.map(([field, json]) => `"${field}":${json}`).join(',')}}`;
}
