import { Box, Text } from '@mantine/core';
import type { UseQueryResult } from '@tanstack/react-query';
import type { ReactNode } from 'react';
import { withQuery } from '../api/client';
import { LIVE, useData } from '../api/hooks';
import type { DeliveryStatus, EndpointStanding, Standing, WebhookEvent } from '../api/types';
import { Status, Time } from '../parts/values';

/** The worst first. */
export const DELIVERY_STATUSES: Readonly<Record<DeliveryStatus, { label: string; colour: string }>> = {
  failed: { label: 'Failed for good', colour: 'red' },
  waiting: { label: 'Waiting', colour: 'orange' },
  cancelled: { label: 'Cancelled', colour: 'gray' },
  delivered: { label: 'Delivered', colour: 'green' },
  skipped: { label: 'Skipped', colour: 'gray' },
};

/** Where these events stand with each of the account's endpoints. */
export function useStandings(eventIds: readonly string[]): UseQueryResult<EndpointStanding[]> {
  // An id may hold a comma, but no space.
  const events = eventIds.map((id) => id.replaceAll(',', ' ')).join(',');
  const path = withQuery('/dashboard/api/standings', { events });
  return useData(path, { ...LIVE, enabled: eventIds.length > 0 });
}

export function StandingBadge({ status }: { status: DeliveryStatus }): ReactNode {
  return <Status colour={DELIVERY_STATUSES[status].colour}>{DELIVERY_STATUSES[status].label}</Status>;
}

export function StandingReason({ standing }: { standing: Standing }): ReactNode {
  const { delivery_message: message, waiting_until: until } = standing;
  return (
    message && (
      <Text size="sm">
        {message}
        {until && (
          <>
            {' '}
            Not before <Time at={until} exact />.
          </>
        )}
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
          at {withStatus(worst)} of {owed} endpoints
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
