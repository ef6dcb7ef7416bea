import { Group, NavLink } from '@mantine/core';
import type { ReactNode } from 'react';
import { NavLink as RouterLink, Outlet, useParams } from 'react-router';
import { endpointPath } from '../api/client';
import { LIVE, useData } from '../api/hooks';
import { useScope } from '../api/scope';
import type { Endpoint } from '../api/types';
import { View } from '../parts/layout';
import { Loaded } from '../parts/states';
import { EndpointActions } from './endpoint-actions';
import { Health, nameOf } from './health';

const TABS = { Overview: '', Events: '/events', Settings: '/settings', History: '/history' };

export function EndpointPage(): ReactNode {
  const { id = '' } = useParams();
  const { href } = useScope();
  const query = useData<Endpoint>(endpointPath(id), LIVE);
  const known = query.data;

  return (
    <View
      title={known ? nameOf(known) : 'Endpoint'}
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
            <Group component="nav" aria-label="Endpoint" gap={4}>
              {Object.entries(TABS).map(([label, path]) => (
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
