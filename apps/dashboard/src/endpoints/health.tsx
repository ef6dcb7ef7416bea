import type { UseQueryResult } from '@tanstack/react-query';
import type { ReactNode } from 'react';
import { endpointPath } from '../api/client';
import { LIVE, useData } from '../api/hooks';
import type { Endpoint, Reconciliation } from '../api/types';
import { Status } from '../parts/values';
import { percent } from '../parts/wording';
import { t } from '../texts/endpoints';

/** The statuses of the events that an endpoint is owed and has not got. */
export const NOT_ARRIVED = 'waiting,failed';

export function useReconciliation({ id }: Endpoint, options = LIVE): UseQueryResult<Reconciliation> {
  return useData(`${endpointPath(id)}/reconciliation`, options);
}

/** Events that have only just set out are no cause for alarm, but once one is late, all that wait are counted. */
export function notArrived({ waiting, overdue, failed }: Reconciliation): number {
  return overdue + failed > 0 ? waiting + failed : 0;
}

export function Health({ endpoint, refresh }: { endpoint: Endpoint; refresh?: typeof LIVE }): ReactNode {
  const { data: counts, error } = useReconciliation(endpoint, refresh);
  if (endpoint.status === 'disabled') return <Status colour="gray">{t('health.disabled')}</Status>;
  if (endpoint.status === 'paused') return <Status colour="yellow">{t('health.paused')}</Status>;
  if (endpoint.failure_streak > 0) return <Status colour="red">{t('health.failing')}</Status>;
  if (error || !counts) return <Status colour="gray">{error ? t('health.unknown') : t('health.checking')}</Status>;
  if (notArrived(counts) > 0)
    return <Status colour="orange">{t('health.notArrived', { count: notArrived(counts) })}</Status>;
  if (!endpoint.last_delivery_at) return <Status colour="blue">{t('health.new')}</Status>;
  return <Status colour="green">{t('health.good')}</Status>;
}

export function successRate({ delivery_success_rate_24h: rate }: Endpoint): string {
  // Rounded down, so that 100% means that nothing failed.
  return rate === null ? '–' : percent(Math.floor(rate * 10) / 10);
}

export function nameOf({ description, url }: Endpoint): string {
  return description || new URL(url).host;
}
