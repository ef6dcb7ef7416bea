import { Box, Text } from '@mantine/core';
import type { UseQueryResult } from '@tanstack/react-query';
import type { ReactNode } from 'react';
import { withQuery } from '../api/client';
import { LIVE, useData } from '../api/hooks';
import type { DeliveryStatus, EndpointStanding, Standing, WebhookEvent } from '../api/types';
import { Status, Time } from '../parts/values';
import { common } from '../texts/common';
import { t as diagnoses } from '../texts/diagnoses';
import { t } from '../texts/events';

/** The worst first. */
export const DELIVERY_STATUSES = {
  failed: { label: 'status.failedForGood', colour: 'red' },
  waiting: { label: 'status.waiting', colour: 'orange' },
  cancelled: { label: 'status.cancelled', colour: 'gray' },
  delivered: { label: 'status.delivered', colour: 'green' },
  skipped: { label: 'status.skipped', colour: 'gray' },
} as const satisfies Record<DeliveryStatus, object>;

/** Where these events stand with each of the account's endpoints. */
export function useStandings(eventIds: readonly string[]): UseQueryResult<EndpointStanding[]> {
  // An id may hold a comma, but no space.
  const events = eventIds.map((id) => id.replaceAll(',', ' ')).join(',');
  const path = withQuery('/dashboard/api/standings', { events });
  return useData(path, { ...LIVE, enabled: eventIds.length > 0 });
}

export function StandingBadge({ status }: { status: DeliveryStatus }): ReactNode {
  return <Status colour={DELIVERY_STATUSES[status].colour}>{common(DELIVERY_STATUSES[status].label)}</Status>;
}

/** A reason that this release has no text for is shown as the API words it. */
function reasonOf(standing: Standing): string | null {
  const { delivery_status: status, delivery_reason: reason, failed_condition: condition } = standing;
  if (condition) return t('failedCondition', { condition });
  const diagnosis = (status === 'failed' || status === 'cancelled') && diagnoses.ifAny(`${reason}`);
  return t.ifAny(`${status}.${reason}`) ?? (diagnosis ? `${diagnosis}.` : standing.delivery_message);
}

export function StandingReason({ standing }: { standing: Standing }): ReactNode {
  const [message, until] = [reasonOf(standing), standing.waiting_until];
  return (
    message && (
      <Text size="sm">
        {message}
        {until && <> {t.rich('notBefore', { time: <Time at={until} exact /> })}</>}
      </Text>
    )
  );
}

/** One event at all endpoints: its worst status, and at how many of those that were owed it. */
export function StandingSummary({ standings }: { standings: readonly Standing[] }): ReactNode {
  const withStatus = (status: string): number => standings.filter((one) => one.delivery_status === status).length;
  const worst = (Object.keys(DELIVERY_STATUSES) as DeliveryStatus[]).find(withStatus);
  if (!worst) return '–';
  const owed = standings.length - withStatus('skipped');
  return (
    <>
      <StandingBadge status={worst} />
      {owed > 1 && (
        <Text size="xs" c="dimmed">
          {t('atEndpoints', { some: withStatus(worst), all: owed })}
        </Text>
      )}
    </>
  );
}

/** People know a document by its number, so the references come first. */
export function DocumentName({ of }: { of: Pick<WebhookEvent, 'aggregate_id' | 'references'> }): ReactNode {
  const number = of.references?.join(', ');
  return (
    <Box miw="7rem">
      {number || (of.aggregate_id ?? '–')}
      {number && (
        <Text size="xs" c="dimmed">
          {of.aggregate_id}
        </Text>
      )}
    </Box>
  );
}
