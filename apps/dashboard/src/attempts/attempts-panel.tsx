import { Group, NativeSelect, Text } from '@mantine/core';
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
import { ATTEMPT_STATUSES, AttemptBadge } from './attempt-details';
import { diagnose } from './diagnose';

const OUTCOMES = [
  { value: '', label: 'Any outcome' },
  { value: 'failed,failed_permanently', label: 'Any failure' },
  ...Object.entries(ATTEMPT_STATUSES).map(([value, { label }]) => ({ value, label })),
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
    <Panel title="Attempts" about="Newest first, updating live.">
      <Group gap="xs">
        <NativeSelect
          label="Outcome"
          data={OUTCOMES}
          value={outcome}
          onChange={(event) => setOutcome(event.target.value)}
        />
        <TypeFilter value={type} onChange={setType} />
        <DateFilter />
      </Group>
      <PagedTable
        label="Attempts"
        pages={pages}
        keyOf={({ id }) => id}
        empty={
          outcome || type || Object.values(bounds).some(Boolean) ? (
            <Empty title="No attempt matches these filters" />
          ) : (
            <Empty title="Nothing has been sent yet">
              Ping the endpoint or send it a test event to see an attempt here.
            </Empty>
          )
        }
        columns={{
          Event: (attempt) => <ViewLink to={pageOfAttempt(attempt)}>{attempt.event_name}</ViewLink>,
          Document: (attempt) => (attempt.trigger === 'ping' ? '–' : <DocumentName of={attempt} />),
          Outcome: ({ status }) => <AttemptBadge status={status} />,
          Answer: answerOf,
          Attempt: ({ attempt, trigger }) => (trigger === 'publish' ? attempt : `${attempt} (${trigger})`),
          Took: ({ duration_ms: ms }) => <span className="no-wrap">{ms === null ? '–' : `${ms} ms`}</span>,
          When: ({ created_at }) => <Time at={created_at} />,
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
      <Text span inherit c="dimmed">
        {diagnose(kind, status).headline}
      </Text>
    </>
  );
}
