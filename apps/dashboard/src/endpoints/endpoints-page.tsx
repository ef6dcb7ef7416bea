import { Button, Text } from '@mantine/core';
import type { ReactNode } from 'react';
import { Link } from 'react-router';
import { LIVE, SLOW, usePages } from '../api/hooks';
import { useScope } from '../api/scope';
import type { Endpoint } from '../api/types';
import { PagedTable } from '../parts/data-table';
import { Panel, View, ViewLink } from '../parts/layout';
import { Empty } from '../parts/states';
import { Time } from '../parts/values';
import { CertificateWarnings } from './certificate-warnings';
import { Health, nameOf, successRate } from './health';

const PATTERNS_SHOWN = 2;

export function EndpointsPage(): ReactNode {
  const { href } = useScope();
  const pages = usePages<Endpoint>('/v1/webhook_endpoints', LIVE);
  return (
    <View
      title="Endpoints"
      about="The URLs that your events are sent to."
      actions={
        <Button component={Link} to={href('/endpoints/new')}>
          Add endpoint
        </Button>
      }
    >
      <CertificateWarnings endpoints={pages.query.data?.data ?? []} />
      <Panel>
        <PagedTable
          label="Endpoints"
          pages={pages}
          keyOf={({ id }) => id}
          empty={
            <Empty title="No endpoints yet">
              Add one to get a signed request whenever something happens to your documents.
            </Empty>
          }
          columns={{
            Endpoint: (endpoint) => (
              <>
                <ViewLink to={`/endpoints/${endpoint.id}`}>{nameOf(endpoint)}</ViewLink>

                <Text size="xs" c="dimmed">
                  {endpoint.url}
                </Text>
              </>
            ),
            Health: (endpoint) => <Health endpoint={endpoint} refresh={SLOW} />,
            'Success, 24 h': successRate,
            'Last delivery': ({ last_delivery_at }) => <Time at={last_delivery_at} />,
            Events: subscriptionsOf,
            Format: ({ dialect }) => <span className="no-wrap">{dialect}</span>,
          }}
        />
      </Panel>
    </View>
  );
}

function subscriptionsOf({ enabled_events: patterns }: Endpoint): string {
  if (patterns.includes('*')) return 'All events';
  const more = patterns.length - PATTERNS_SHOWN;
  return patterns.slice(0, PATTERNS_SHOWN).join(', ') + (more > 0 ? ` and ${more} more` : '');
}
