import { Group, NavLink } from '@mantine/core';
import type { ReactNode } from 'react';
import { NavLink as RouterLink, Outlet, useParams } from 'react-router';
import { endpointPath } from '../api/client';
import { LIVE, useData } from '../api/hooks';
import { useScope } from '../api/scope';
import type { Endpoint } from '../api/types';
import { View } from '../parts/layout';
import { Loaded } from '../parts/states';
import { common } from '../texts/common';
import { t } from '../texts/endpoints';
import { EndpointActions } from './endpoint-actions';
import { Health, nameOf } from './health';

const tabs = (): Record<string, string> => ({
  [t('tab.overview')]: '',
  [common('events')]: '/events',
  [t('tab.settings')]: '/settings',
  [t('history')]: '/history',
});

export function EndpointPage(): ReactNode {
  const { id = '' } = useParams();
  const { href } = useScope();
  const query = useData<Endpoint>(endpointPath(id), LIVE);
  const known = query.data;

  return (
    <View
      title={known ? nameOf(known) : t('endpoint')}
      about={
        known && (
          <Group gap="xs">
            <Health endpoint={known} />
            {known.url}
          </Group>
        )
      }
      actions={known && <EndpointActions endpoint={known} />}
    >
      <Loaded query={query}>
        {(endpoint) => (
          <>
            <Group component="nav" aria-label={t('endpoint')} gap={4}>
              {Object.entries(tabs()).map(([label, path]) => (
                <NavLink
                  key={label}
                  component={RouterLink}
                  end
                  to={href(`/endpoints/${id}${path}`)}
                  label={label}
                  w="auto"
                  py={4}
                  bdrs="md"
                />
              ))}
            </Group>
            <Outlet context={endpoint} />
          </>
        )}
      </Loaded>
    </View>
  );
}
