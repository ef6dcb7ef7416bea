import { Alert, Button, Center, Loader, Stack, Text } from '@mantine/core';
import type { UseQueryResult } from '@tanstack/react-query';
import type { ReactNode } from 'react';
import { ApiError } from '../api/client';
import { common } from '../texts/common';

interface NoticeProps {
  tone: 'bad' | 'warning' | 'good' | 'neutral';
  title?: ReactNode;
  /** For the outcome of something that the user did: a screen reader announces it. */
  announce?: boolean;
  children?: ReactNode;
}

const TONES = { bad: 'red', warning: 'yellow', good: 'green', neutral: 'gray' };

export function Notice({ tone, title, announce, children }: NoticeProps): ReactNode {
  const colour = `var(--mantine-color-${TONES[tone]}-6)`;
  return (
    <Alert
      role={announce ? 'alert' : 'note'}
      title={title}
      variant="default"
      bg={`color-mix(in srgb, ${colour} 9%, var(--mantine-color-body))`}
      bd={`1px solid color-mix(in srgb, ${colour} 45%, transparent)`}
      py="sm"
      styles={{ label: { whiteSpace: 'normal' }, message: { color: 'var(--mantine-color-text)' } }}
    >
      {children}
    </Alert>
  );
}

export function Problem({ error }: { error: Error | null }): ReactNode {
  return (
    error && (
      <Notice tone="bad" announce>
        {error.message}
      </Notice>
    )
  );
}

export function Loading(): ReactNode {
  return (
    <Center p="xl" role="status" aria-label={common('loading')}>
      <Loader size="sm" />
    </Center>
  );
}

export function Empty({ title, children }: { title: string; children?: ReactNode }): ReactNode {
  return (
    <Stack align="center" gap={4} py="lg" ta="center">
      <Text fw={600}>{title}</Text>
      {children && (
        <Text size="sm" c="dimmed" maw="34rem">
          {children}
        </Text>
      )}
    </Stack>
  );
}

interface LoadedProps<Data> {
  query: UseQueryResult<Data>;
  children(data: Data): ReactNode;
}

/** The loading and error states of a query. When only a refresh fails, what was loaded stays in view. */
export function Loaded<Data>({ query, children }: LoadedProps<Data>): ReactNode {
  const { data, error, refetch } = query;
  const isGone = error instanceof ApiError && error.status === 404;
  if (isGone) return <Empty title={error.message}>{common('gone')}</Empty>;
  return (
    <>
      {error && (
        <Notice tone="bad" announce title={data === undefined ? common('notLoaded') : common('outOfDate')}>
          <Text size="sm">{error.message}</Text>
          <Button variant="default" size="xs" mt="xs" onClick={() => void refetch()}>
            {common('tryAgain')}
          </Button>
        </Notice>
      )}
      {data === undefined ? !error && <Loading /> : children(data)}
    </>
  );
}
