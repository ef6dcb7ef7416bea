import type { ReactNode } from 'react';
import type { Endpoint } from '../api/types';
import { Facts } from '../parts/layout';
import { JsonBlock } from '../parts/values';
import { common } from '../texts/common';
import { t } from '../texts/endpoints';
import { t as filterTexts } from '../texts/filters';
import { draftOf } from './endpoint-draft';

/** In the form's place, for a visitor who may not change anything. */
export function SettingsSummary({ endpoint }: { endpoint: Endpoint }): ReactNode {
  const settings = draftOf(endpoint);
  const facts = {
    [t('form.url')]: settings.url,
    [t('form.description')]: settings.description,
    [common('events')]: settings.enabled_events.join(', '),
    [t('form.company')]: settings.company_id,
    [t('form.retries')]: endpoint.retry_schedule?.length === 0 ? '–' : settings.retry_schedule,
    [t('form.timeout')]: settings.timeout_seconds,
    [t('form.rate')]: settings.rate_limit,
    [t('form.concurrency')]: settings.max_concurrency,
    [t('form.allowlist')]: settings.ip_allowlist,
    [t('form.fields')]: endpoint.include_fields?.length === 0 ? '–' : settings.include_fields,
    [t('form.ordered')]: settings.ordered ? '✓' : '',
    [t('form.gone')]: settings.disable_on_gone ? '✓' : '',
  };
  return (
    <>
      <Facts facts={Object.fromEntries(Object.entries(facts).filter(([, value]) => value !== ''))} />
      {endpoint.filter && <JsonBlock label={filterTexts('filter')} json={endpoint.filter} />}
    </>
  );
}
