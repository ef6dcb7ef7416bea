import { Button, Group, Stack, Text } from '@mantine/core';
import { type ReactNode, useState } from 'react';
import { endpointPath } from '../api/client';
import { useAction } from '../api/hooks';
import type { Attempt, AttemptStatus } from '../api/types';
import { Notice } from '../parts/states';
import { JsonBlock, Status, TextBlock, Time } from '../parts/values';
import { diagnose } from './diagnose';

export const ATTEMPT_STATUSES: Readonly<Record<AttemptStatus, { label: string; colour: string }>> = {
  delivered: { label: 'Delivered', colour: 'green' },
  failed: { label: 'Failed', colour: 'orange' },
  failed_permanently: { label: 'Failed for good', colour: 'red' },
  pending: { label: 'Waiting', colour: 'blue' },
  cancelled: { label: 'Cancelled', colour: 'gray' },
};

export function AttemptBadge({ status }: { status: AttemptStatus }): ReactNode {
  return <Status colour={ATTEMPT_STATUSES[status].colour}>{ATTEMPT_STATUSES[status].label}</Status>;
}

export function attemptName({ attempt, trigger }: Attempt): string {
  if (trigger === 'ping') return 'Ping';
  return trigger === 'publish' ? `Attempt ${attempt}` : `Attempt ${attempt} of a ${trigger}`;
}

type Failure = Pick<Attempt, 'error_kind' | 'error_message' | 'response_status' | 'response_body_truncated'>;

export function FailureNotice({ failure, children }: { failure: Failure; children?: ReactNode }): ReactNode {
  const { headline, advice } = diagnose(failure.error_kind, failure.response_status);
  return (
    <Notice
      tone={
        ['superseded', 'given_up', 'payload_erased', 'shadow_mode'].includes(failure.error_kind ?? '')
          ? 'neutral'
          : 'bad'
      }
      title={headline}
    >
      <Stack gap="xs">
        <Text size="sm">
          {failure.error_message !== `${headline}.` && failure.error_message} {advice}
        </Text>
        {failure.response_body_truncated && <TextBlock label="Reply" text={failure.response_body_truncated} />}
        {children}
      </Stack>
    </Notice>
  );
}

/** `isLatest`: of the attempts to its endpoint. Only that one is explained in full and has a retry ahead of it. */
export function AttemptDetails({ attempt, isLatest }: { attempt: Attempt; isLatest: boolean }): ReactNode {
  const [opened, setOpened] = useState(false);
  const { response_status: status, duration_ms: ms, error_kind: errorKind, response_body_truncated: reply } = attempt;
  const headers = Object.entries(attempt.request_headers).map(([name, value]) => `${name}: ${value}`);
  const explained = isLatest && errorKind !== null;

  return (
    <Stack gap="xs">
      <Group gap="xs">
        <Text size="sm" fw={600}>
          {attemptName(attempt)}
        </Text>
        <AttemptBadge status={attempt.status} />
        <Text size="sm" c="dimmed">
          <Time at={attempt.created_at} exact />
          {status !== null && ` · HTTP ${status}`}
          {ms !== null && ` · ${ms}\u00a0ms`}
        </Text>
      </Group>
      {explained && <FailureNotice failure={attempt} />}
      {errorKind && !explained && <Text size="sm">{diagnose(errorKind, status).headline}.</Text>}
      {isLatest && attempt.next_retry_at && (
        <Text size="sm">
          Next retry: <Time at={attempt.next_retry_at} />
        </Text>
      )}
      {attempt.url && (
        <details onToggle={(event) => setOpened(event.currentTarget.open)}>
          <summary>{reply && !explained ? 'Request and reply' : 'Request'}</summary>
          {opened && (
            <Stack gap="xs" mt="xs">
              <TextBlock label="Request headers" text={[`POST ${attempt.url}`, ...headers].join('\n')} />
              <JsonBlock label="Request body" json={attempt.payload} />
              {reply && !explained && <TextBlock label="Reply" text={reply} />}
            </Stack>
          )}
        </details>
      )}
    </Stack>
  );
}

export function ReplayButton({ attempt }: { attempt: Attempt }): ReactNode {
  const replay = useAction((call) =>
    call('POST', `${endpointPath(attempt.webhook_endpoint_id)}/deliveries/${attempt.id}/replay`),
  );
  return (
    <>
      <Text size="sm" role="status" c={replay.error ? 'var(--mantine-color-error)' : 'dimmed'}>
        {replay.error?.message ?? (replay.isSuccess && 'Queued.')}
      </Text>
      <Button variant="default" size="xs" loading={replay.isPending} onClick={() => replay.mutate()}>
        Replay
      </Button>
    </>
  );
}
