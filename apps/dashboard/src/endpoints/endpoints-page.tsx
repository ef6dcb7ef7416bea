import { Button, Text } from '@mantine/core';
import type { ReactNode } from 'react';
import { Link } from 'react-router';
import { useDialectNames } from '../api/dialect-names';
import { LIVE, SLOW, usePages } from '../api/hooks';
import { May } from '../api/rights';
import { useScope } from '../api/scope';
import type { Endpoint } from '../api/types';
import { PagedTable } from '../parts/data-table';
import { Panel, View, ViewLink } from '../parts/layout';
import { Empty } from '../parts/states';
import { Time } from '../parts/values';
import { common } from '../texts/common';
import { t } from '../texts/endpoints';
import { CertificateWarnings } from './certificate-warnings';
import { Health, nameOf, successRate } from './health';

const PATTERNS_SHOWN = 2;

export function EndpointsPage(): ReactNode {
  const { href } = useScope();
  const dialects = useDialectNames();
  const pages = usePages<Endpoint>('/v1/webhook_endpoints', LIVE);
  return (
    <View
      title={common('endpoints')}
      about={t('list.about')}
      actions={
        <May permission="manage">
          <Button component={Link} to={href('/endpoints/new')}>
            {t('list.add')}
          </Button>
        </May>
      }
    >
      <CertificateWarnings endpoints={pages.query.data?.data ?? []} />
      <Panel>
        <PagedTable
          label={common('endpoints')}
          pages={pages}
          keyOf={({ id }) => id}
          empty={<Empty title={t('list.none')}>{t('list.none.about')}</Empty>}
          columns={{
            [t('endpoint')]: (endpoint) => (
              <>
                <ViewLink to={`/endpoints/${endpoint.id}`}>{nameOf(endpoint)}</ViewLink>

                <Text size="xs" c="dimmed">
                  {endpoint.url}
                </Text>
              </>
            ),
            [t('health')]: (endpoint) => <Health endpoint={endpoint} refresh={SLOW} />,
            [t('figure.success')]: successRate,
            [t('figure.lastDelivery')]: ({ last_delivery_at }) => <Time at={last_delivery_at} />,
            [common('events')]: subscriptionsOf,
            ...(dialects.several && {
              [t('format')]: ({ dialect }: Endpoint) => <span className="no-wrap">{dialects.nameOf(dialect)}</span>,
            }),
          }}
        />
      </Panel>
    </View>
  );
}

function subscriptionsOf({ enabled_events: patterns }: Endpoint): string {
  if (patterns.includes('*')) return t('list.allEvents');
  const more = patterns.length - PATTERNS_SHOWN;
  const names = patterns.slice(0, PATTERNS_SHOWN).join(', ');
  return more > 0 ? t('list.andMore', { names, more }) : names;
}
