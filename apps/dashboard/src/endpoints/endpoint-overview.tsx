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
import { counted, inWords } from '../parts/wording';
import { CertificateWarnings } from './certificate-warnings';
import { NOT_ARRIVED, notArrived, successRate, useReconciliation } from './health';
import { RecoveryProgress } from './recover-dialog';

/** The chart library is as large as the rest of the app. */
const Charts = lazy(async () => ({ default: (await import('./charts')).Charts }));

const WAIT_REASONS: Readonly<Record<string, string>> = {
  paused: 'The endpoint is paused. Resume it to send them.',
  busy: 'Events come faster than the receiver answers.',
  retry: 'They have failed, and wait for their next attempt.',
  rate_limited: "They are held to the endpoint's rate limit.",
  breaker_open: 'The receiver seems to be down. They are held, without using up attempts, until it answers again.',
  in_flight: 'They have been sent, and the receiver is slow to answer.',
  ordered: 'An earlier event of the same document has not been delivered yet.',
  recovery: 'A recovery has queued them behind the new events.',
  handover: 'They are being handed to another server, and go on in a moment.',
};

const FIGURES = { delivered: 'Events delivered', waiting: 'Events waiting', failed: 'Events failed' };

const DISABLE_REASONS: Readonly<Record<string, string>> = {
  gone: 'The receiver answered 410 Gone.',
  failing: 'It failed for too long with no success.',
};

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
        <Notice tone="warning" title="This endpoint is disabled">
          {DISABLE_REASONS[endpoint.disabled_reason ?? '']} Its events are skipped. Enable it, and then recover them.
        </Notice>
      )}
      <CertificateWarnings endpoints={[endpoint]} />
      {counts && missing > 0 && (
        <Notice
          tone="warning"
          title={
            <ViewLink to={listOf(NOT_ARRIVED)}>{counted(missing, 'event has', 'events have')} not arrived</ViewLink>
          }
        >
          {counts.waiting.toLocaleString('en')} waiting, {counts.failed.toLocaleString('en')} failed for good. The list
          says which and why, and sends them.
        </Notice>
      )}
      {counts && counts.cancelled > 0 && (
        <Notice tone="neutral">
          <ViewLink to={listOf('cancelled')}>
            {counted(counts.cancelled, 'event was', 'events were')} cancelled
          </ViewLink>{' '}
          before arriving. Nothing more is tried unless you ask.
        </Notice>
      )}
      {endpoint.failure_streak > 0 && <LastFailure endpoint={endpoint} />}
      <SimpleGrid cols={{ base: 2, md: 3, xl: 6 }}>
        <Figure label="Success, 24 h">{successRate(endpoint)}</Figure>
        <Figure label="Last delivery">
          <Time at={endpoint.last_delivery_at} />
        </Figure>
        <Figure label="Last failure">
          <Time at={endpoint.last_failure_at} />
        </Figure>
        {(['delivered', 'waiting', 'failed'] as const).map((status) => (
          <Figure key={status} label={FIGURES[status]}>
            {counts?.[status].toLocaleString('en') ?? '–'}
          </Figure>
        ))}
      </SimpleGrid>
      {recovery && (
        <Panel title="Recovery">
          <RecoveryProgress endpointId={endpoint.id} id={recovery.id} />
        </Panel>
      )}
      {backlog && backlog.count > 0 && (
        <Panel title="What is waiting" about="Besides the failed attempts that wait for their retry.">
          <DataTable
            label="What is waiting"
            rows={backlog.reasons}
            keyOf={({ reason }) => reason}
            empty={null}
            columns={{
              Why: ({ reason }) => WAIT_REASONS[reason] ?? inWords(reason),
              Deliveries: ({ count }) => count.toLocaleString('en'),
              Oldest: ({ oldest_at }) => <Time at={oldest_at} />,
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
        {endpoint.failure_streak > 1 && `${counted(endpoint.failure_streak, 'attempt')} have failed in a row. `}
        {retryAt && Date.parse(retryAt) > Date.now() && (
          <>
            The event is retried <Time at={retryAt} />.{' '}
          </>
        )}
        Once the receiver is mended, recover its events.
      </Text>
      <ViewLink to={pageOfAttempt(attempt)}>See the last failure</ViewLink>
    </FailureNotice>
  );
}
