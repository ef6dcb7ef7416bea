import { Anchor, Box, Group, Paper, Stack, Text, Title } from '@mantine/core';
import { useDocumentTitle } from '@mantine/hooks';
import { Fragment, type ReactNode } from 'react';
import { Link } from 'react-router';
import type { Scope } from '../api/client';
import { useScope } from '../api/scope';
import { common } from '../texts/common';

interface Titled {
  title: string;
  about?: ReactNode;
  actions?: ReactNode;
  children?: ReactNode;
}

export function View({ title, about, actions, children }: Titled): ReactNode {
  useDocumentTitle(common('pageTitle', { title }));
  return (
    <Stack>
      <Group justify="space-between" align="flex-start">
        <Box flex="1 1 18rem">
          <Title order={1}>{title}</Title>
          {about && (
            <Text component="div" c="dimmed" size="sm" mt={4}>
              {about}
            </Text>
          )}
        </Box>
        {actions && (
          <Group gap="xs" fz="sm">
            {actions}
          </Group>
        )}
      </Group>
      {children}
    </Stack>
  );
}

export function Panel({ title, about, actions, children }: Partial<Titled>): ReactNode {
  return (
    <Paper withBorder p="md" component="section">
      <Stack gap="sm">
        {title && (
          <Group justify="space-between" align="flex-start">
            <Box flex="1 1 10rem">
              <Title order={2}>{title}</Title>
              {about && (
                <Text component="div" c="dimmed" size="sm">
                  {about}
                </Text>
              )}
            </Box>
            {actions && (
              <Group gap="xs" fz="sm">
                {actions}
              </Group>
            )}
          </Group>
        )}
        {children}
      </Stack>
    </Paper>
  );
}

/** Names and values. Those without a value are left out. */
export function Facts({ facts }: { facts: Record<string, ReactNode> }): ReactNode {
  return (
    <dl className="facts">
      {Object.entries(facts)
        .filter(([, value]) => value !== null && value !== undefined)
        .map(([name, value]) => (
          <Fragment key={name}>
            <dt>{name}</dt>
            <dd>{value}</dd>
          </Fragment>
        ))}
    </dl>
  );
}

export function Figure({ label, children }: { label: string; children: ReactNode }): ReactNode {
  return (
    <Paper withBorder px="md" py="sm" className="figure" role="group" aria-label={label}>
      <Text size="sm" c="dimmed">
        {label}
      </Text>
      <Text fz={{ base: 'lg', xs: 'xl' }} fw={650}>
        {children}
      </Text>
    </Paper>
  );
}

/** A link that stays with the account and the mode, unless `scope` says otherwise. */
export function ViewLink({ to, scope, children }: { to: string; scope?: Scope; children: ReactNode }): ReactNode {
  return (
    <Anchor component={Link} to={useScope().href(to, scope)} inherit fw={500}>
      {children}
    </Anchor>
  );
}
