import { Box, type ComboboxItem, Group, NativeSelect, Text } from '@mantine/core';
import type { ReactNode } from 'react';
import { endpointPath, withQuery } from '../api/client';
import { LIVE, usePages } from '../api/hooks';
import { useFilter } from '../api/scope';
import type { Attempt } from '../api/types';
import { DocumentName } from '../events/standing';
import { TypeFilter } from '../events/type-filter';
import { PagedTable } from '../parts/data-table';
import { DateFilter, useDateBounds } from '../parts/date-filter';
import { Panel, ViewLink } from '../parts/layout';
import { Empty } from '../parts/states';
import { Time } from '../parts/values';
import { t } from '../texts/attempts';
import { common } from '../texts/common';
import { ATTEMPT_STATUSES, AttemptBadge } from './attempt-details';
import { diagnose } from './diagnose';

const outcomes = (): ComboboxItem[] => [
  { value: '', label: t('outcome.any') },
  { value: 'failed,failed_permanently', label: t('outcome.failure') },
  ...Object.entries(ATTEMPT_STATUSES).map(([value, { label }]) => ({ value, label: common(label) })),
];

export function pageOfAttempt({ id, trigger, event_id, webhook_endpoint_id }: Attempt): string {
  return trigger === 'ping'
    ? `/endpoints/${webhook_endpoint_id}/attempts/${id}`
    : `/events/${encodeURIComponent(event_id)}`;
}

export function AttemptsPanel({ endpointId }: { endpointId: string }): ReactNode {
  const [outcome, setOutcome] = useFilter('outcome');
  const [type, setType] = useFilter('type');
  const bounds = useDateBounds();
  const path = withQuery(`${endpointPath(endpointId)}/deliveries`, { 'status[in]': outcome, event: type, ...bounds });
  const pages = usePages<Attempt>(path, LIVE);

  return (
    <Panel title={t('attempts')} about={t('attempts.about')}>
      <Group gap="xs">
        <NativeSelect
          label={t('outcome')}
          data={outcomes()}
          value={outcome}
          onChange={(event) => setOutcome(event.target.value)}
        />
        <TypeFilter value={type} onChange={setType} />
        <DateFilter />
      </Group>
      <PagedTable
        label={t('attempts')}
        pages={pages}
        keyOf={({ id }) => id}
        empty={
          outcome || type || Object.values(bounds).some(Boolean) ? (
            <Empty title={t('noMatch')} />
          ) : (
            <Empty title={t('none')}>{t('none.about')}</Empty>
          )
        }
        columns={{
          [common('event')]: (attempt) => (
            <Box miw="7rem">
              <ViewLink to={pageOfAttempt(attempt)}>{attempt.event_name}</ViewLink>
            </Box>
          ),
          [common('document')]: (attempt) => (attempt.trigger === 'ping' ? '–' : <DocumentName of={attempt} />),
          [t('outcome')]: ({ status }) => <AttemptBadge status={status} />,
          [t('answer')]: answerOf,
          [t('attempt')]: ({ attempt, trigger }) => t(`number.${trigger}`, { n: attempt }),
          [t('took')]: ({ duration_ms: ms }) => (
            <span className="no-wrap">{ms === null ? '–' : common('milliseconds', { ms })}</span>
          ),
          [common('when')]: ({ created_at }) => <Time at={created_at} />,
        }}
      />
    </Panel>
  );
}

function answerOf({ error_kind: kind, response_status: status }: Attempt): ReactNode {
  if (!kind) return status ?? '–';
  return (
    <>
      {status}{' '}
      <Text span inherit c="dimmed" style={{ overflowWrap: 'normal' }}>
        {diagnose(kind, status).headline}
      </Text>
    </>
  );
}
