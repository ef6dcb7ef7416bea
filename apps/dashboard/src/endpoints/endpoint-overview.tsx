import { SimpleGrid, Text } from '@mantine/core';
import { lazy, type ReactNode, Suspense } from 'react';
import { useOutletContext } from 'react-router';
import { endpointPath, withQuery } from '../api/client';
import { LIVE, useData } from '../api/hooks';
import type { Attempt, Backlog, Endpoint, Recovery } from '../api/types';
import { FailureNotice } from '../attempts/attempt-details';
import { AttemptsPanel, pageOfAttempt } from '../attempts/attempts-panel';
import { DataTable } from '../parts/data-table';
import { Figure, Panel, ViewLink } from '../parts/layout';
import { Loading, Notice } from '../parts/states';
import { Time } from '../parts/values';
import { inWords, number } from '../parts/wording';
import { t } from '../texts/endpoints';
import { CertificateWarnings } from './certificate-warnings';
import { NOT_ARRIVED, notArrived, successRate, useReconciliation } from './health';
import { RecoveryProgress } from './recover-dialog';

/** The chart library is as large as the rest of the app. */
const Charts = lazy(async () => ({ default: (await import('./charts')).Charts }));

export function EndpointOverview(): ReactNode {
  const endpoint = useOutletContext<Endpoint>();
  const path = endpointPath(endpoint.id);
  const backlog = useData<Backlog>(`${path}/backlog`, LIVE).data;
  const counts = useReconciliation(endpoint).data;
  const missing = counts ? notArrived(counts) : 0;
  const listOf = (status: string): string => withQuery(`/endpoints/${endpoint.id}/events`, { status });
  const recovery = useData<Recovery[]>(`${path}/recoveries`, LIVE).data?.find(({ status }) => status === 'running');

  return (
    <>
      {endpoint.status === 'disabled' && (
        <Notice tone="warning" title={t('disabled')}>
          {t.ifAny(`disabled.why.${endpoint.disabled_reason}`)} {t('disabled.about')}
        </Notice>
      )}
      <CertificateWarnings endpoints={[endpoint]} />
      {counts && missing > 0 && (
        <Notice
          tone="warning"
          title={<ViewLink to={listOf(NOT_ARRIVED)}>{t('notArrived', { count: missing })}</ViewLink>}
        >
          {t('notArrived.about', { waiting: counts.waiting, failed: counts.failed })}
        </Notice>
      )}
      {counts && counts.cancelled > 0 && (
        <Notice tone="neutral">
          {t.rich('cancelled', {
            count: counts.cancelled,
            link: (text) => <ViewLink to={listOf('cancelled')}>{text}</ViewLink>,
          })}
        </Notice>
      )}
      {endpoint.failure_streak > 0 && <LastFailure endpoint={endpoint} />}
      <SimpleGrid cols={{ base: 2, md: 3, xl: 6 }}>
        <Figure label={t('figure.success')}>{successRate(endpoint)}</Figure>
        <Figure label={t('figure.lastDelivery')}>
          <Time at={endpoint.last_delivery_at} />
        </Figure>
        <Figure label={t('figure.lastFailure')}>
          <Time at={endpoint.last_failure_at} />
        </Figure>
        {(['delivered', 'waiting', 'failed'] as const).map((status) => (
          <Figure key={status} label={t(`figure.${status}`)}>
            {counts ? number(counts[status]) : '–'}
          </Figure>
        ))}
      </SimpleGrid>
      {recovery && (
        <Panel title={t('recovery')}>
          <RecoveryProgress endpointId={endpoint.id} id={recovery.id} />
        </Panel>
      )}
      {backlog && backlog.count > 0 && (
        <Panel title={t('backlog')} about={t('backlog.about')}>
          <DataTable
            label={t('backlog')}
            rows={backlog.reasons}
            keyOf={({ reason }) => reason}
            empty={null}
            columns={{
              [t('why')]: ({ reason }) => t.ifAny(`wait.${reason}`) ?? inWords(reason),
              [t('backlog.deliveries')]: ({ count }) => number(count),
              [t('backlog.oldest')]: ({ oldest_at }) => <Time at={oldest_at} />,
            }}
          />
        </Panel>
      )}
      <Suspense fallback={<Loading />}>
        <Charts endpointId={endpoint.id} />
      </Suspense>
      <AttemptsPanel endpointId={endpoint.id} />
    </>
  );
}

function LastFailure({ endpoint }: { endpoint: Endpoint }): ReactNode {
  const path = `${endpointPath(endpoint.id)}/deliveries?status[in]=failed,failed_permanently&limit=1`;
  const [attempt] = useData<Attempt[]>(path, LIVE).data ?? [];
  if (!attempt) return null;
  const retryAt = attempt.next_retry_at;
  return (
    <FailureNotice failure={attempt}>
      <Text size="sm">
        {endpoint.failure_streak > 1 && `${t('failure.streak', { count: endpoint.failure_streak })} `}
        {retryAt && Date.parse(retryAt) > Date.now() && (
          <>{t.rich('failure.retried', { time: <Time at={retryAt} /> })} </>
        )}
        {t('failure.advice')}
      </Text>
      <ViewLink to={pageOfAttempt(attempt)}>{t('failure.see')}</ViewLink>
    </FailureNotice>
  );
}
