import { Button, Group, Stack, Text } from '@mantine/core';
import { type ReactNode, useState } from 'react';
import { endpointPath } from '../api/client';
import { useAction } from '../api/hooks';
import { useMay } from '../api/rights';
import type { Attempt, AttemptStatus } from '../api/types';
import { currentLocale } from '../language/current';
import { Notice } from '../parts/states';
import { Status, TextBlock, Time } from '../parts/values';
import { t } from '../texts/attempts';
import { common } from '../texts/common';
import { diagnose } from './diagnose';
import { SentRequest } from './sent-request';

export const ATTEMPT_STATUSES = {
  delivered: { label: 'status.delivered', colour: 'green' },
  failed: { label: 'status.failed', colour: 'orange' },
  failed_permanently: { label: 'status.failedForGood', colour: 'red' },
  pending: { label: 'status.waiting', colour: 'blue' },
  cancelled: { label: 'status.cancelled', colour: 'gray' },
} as const satisfies Record<AttemptStatus, object>;

const NEUTRAL_KINDS = ['superseded', 'given_up', 'payload_erased', 'shadow_mode'];
const CANCEL_KINDS = [...NEUTRAL_KINDS, 'endpoint_deleted', 'endpoint_disabled', 'recovery_cancelled'];

export function AttemptBadge({ status }: { status: AttemptStatus }): ReactNode {
  return <Status colour={ATTEMPT_STATUSES[status].colour}>{common(ATTEMPT_STATUSES[status].label)}</Status>;
}

export function attemptName({ attempt, trigger }: Attempt): string {
  return t(`name.${trigger}`, { n: attempt });
}

type Failure = Pick<Attempt, 'error_kind' | 'error_message' | 'response_status' | 'response_body_truncated'>;

export function FailureNotice({ failure, children }: { failure: Failure; children?: ReactNode }): ReactNode {
  const { error_kind: kind, error_message: message, response_status: status } = failure;
  const { headline, advice } = diagnose(kind, status);
  // The server's message is English. Other languages quote it, and only if it says more than the diagnosis.
  const isEnglish = currentLocale().language === 'en';
  const detail =
    kind === 'status' && status !== null ? t('httpStatus', { status }) : !CANCEL_KINDS.includes(kind ?? '') && message;
  return (
    <Notice tone={NEUTRAL_KINDS.includes(kind ?? '') ? 'neutral' : 'bad'} title={headline}>
      <Stack gap="xs">
        <Text size="sm">
          {isEnglish && message !== `${headline}.` && message} {advice}
        </Text>
        {!isEnglish && detail && <Text size="sm">{t.rich('detail', { detail: <span lang="en">{detail}</span> })}</Text>}
        {failure.response_body_truncated && <TextBlock label={t('reply')} text={failure.response_body_truncated} />}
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
          {status !== null && ` · ${t('httpStatus', { status })}`}
          {ms !== null && ` · ${common('milliseconds', { ms })}`}
        </Text>
      </Group>
      {explained && <FailureNotice failure={attempt} />}
      {errorKind && !explained && <Text size="sm">{diagnose(errorKind, status).headline}.</Text>}
      {isLatest && attempt.next_retry_at && (
        <Text size="sm">{t.rich('nextRetry', { time: <Time at={attempt.next_retry_at} /> })}</Text>
      )}
      {attempt.url && (
        <details onToggle={(event) => setOpened(event.currentTarget.open)}>
          <summary>{reply && !explained ? t('requestAndReply') : t('request')}</summary>
          {opened && (
            <Stack gap="xs" mt="xs">
              <TextBlock label={t('requestHeaders')} text={[`POST ${attempt.url}`, ...headers].join('\n')} />
              <SentRequest attempt={attempt} />
              {reply && !explained && <TextBlock label={t('reply')} text={reply} />}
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
  if (!useMay('resend')) return null;
  return (
    <>
      <Text size="sm" role="status" c={replay.error ? 'var(--mantine-color-error)' : 'dimmed'}>
        {replay.error?.message ?? (replay.isSuccess && common('queued'))}
      </Text>
      <Button variant="default" size="xs" loading={replay.isPending} onClick={() => replay.mutate()}>
        {t('replay')}
      </Button>
    </>
  );
}
