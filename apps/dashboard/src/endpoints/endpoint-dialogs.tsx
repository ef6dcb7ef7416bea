import { Button, Checkbox, NativeSelect, Text } from '@mantine/core';
import { type ReactNode, useEffect, useState } from 'react';
import { useNavigate } from 'react-router';
import { endpointPath } from '../api/client';
import { useAction, useCatalog } from '../api/hooks';
import { useDialects, useScope } from '../api/scope';
import type { Endpoint, PingResult } from '../api/types';
import { FailureNotice } from '../attempts/attempt-details';
import { Dialog, FormDialog, SecretDialog } from '../parts/dialogs';
import { Loading, Notice, Problem } from '../parts/states';
import { common } from '../texts/common';
import { t } from '../texts/endpoints';
import { covers, offersIn } from './subscriptions';
import { VerifySnippets } from './verify-snippets';

export interface EndpointDialogProps {
  endpoint: Endpoint;
  onClose(): void;
}

export function statusDialog(
  status: Endpoint['status'],
  verb: 'pause' | 'resume' | 'disable' | 'enable',
): (props: EndpointDialogProps) => ReactNode {
  return function StatusDialog({ endpoint, onClose }) {
    const change = useAction((call) => call('PUT', endpointPath(endpoint.id), { status }));
    return (
      <FormDialog title={t(`${verb}.title`)} verb={t(verb)} action={change} onDone={onClose} onClose={onClose}>
        <Text size="sm">{t(`${verb}.effect`)}</Text>
      </FormDialog>
    );
  };
}

export function PingDialog({ endpoint, onClose }: EndpointDialogProps): ReactNode {
  const ping = useAction((call) => call<PingResult>('POST', `${endpointPath(endpoint.id)}/ping`));
  useEffect(() => ping.mutate(), []);
  const result = ping.data;
  return (
    <Dialog title={t('ping')} onClose={onClose}>
      <div aria-live="polite">
        {ping.isPending && <Loading />}
        {result?.success && (
          <Notice tone="good" title={t('ping.accepted')}>
            {t('ping.answered', { status: String(result.http_status), ms: result.duration_ms })}
          </Notice>
        )}
        {result?.success === false && (
          <FailureNotice
            failure={{ ...result, response_status: result.http_status, response_body_truncated: result.response_body }}
          />
        )}
      </div>
      <Problem error={ping.error} />
      <Button ml="auto" variant="default" onClick={() => ping.isPending || ping.mutate()}>
        {t('ping.again')}
      </Button>
    </Dialog>
  );
}

export function TestEventDialog({ endpoint, onClose }: EndpointDialogProps): ReactNode {
  const { href } = useScope();
  const navigate = useNavigate();
  const dialect = useDialects().find(({ name }) => name === endpoint.dialect);
  const names = offersIn(dialect, useCatalog().data ?? [])
    .map(({ name }) => name)
    .filter((name) => endpoint.enabled_events.some((pattern) => covers(pattern, name)));
  const [chosen, setChosen] = useState<string>();
  const type = chosen ?? names[0];
  const send = useAction((call) =>
    call<{ event_id: string }>('POST', `${endpointPath(endpoint.id)}/test_event`, { type }),
  );
  return (
    <FormDialog
      title={t('test')}
      verb={t('test.send')}
      action={send}
      onDone={({ event_id }) => void navigate(href(`/events/${encodeURIComponent(event_id)}`))}
      onClose={onClose}
    >
      <NativeSelect
        label={common('eventType')}
        description={t('test.about')}
        data={[...new Set(names)]}
        value={type}
        onChange={(event) => setChosen(event.target.value)}
      />
    </FormDialog>
  );
}

export function RotateDialog({ endpoint, onClose }: EndpointDialogProps): ReactNode {
  const isNative = useDialects().some(({ name, native }) => native && name === endpoint.dialect);
  const [hasLeaked, setHasLeaked] = useState(false);
  const rotate = useAction((call) =>
    call<{ secret: string }>(
      'POST',
      `${endpointPath(endpoint.id)}/rotate_secret`,
      hasLeaked ? { grace_seconds: 0 } : {},
    ),
  );
  if (rotate.data)
    return (
      <SecretDialog
        title={t('rotate.done')}
        label={t('secret')}
        secret={rotate.data.secret}
        usage={<VerifySnippets endpointId={endpoint.id} />}
        onClose={onClose}
      >
        {t('rotate.done.about')}
      </SecretDialog>
    );
  return (
    <FormDialog title={t('rotate.title')} verb={t('rotate.verb')} action={rotate} onClose={onClose}>
      <Text size="sm">{isNative && !endpoint.format ? t('rotate.overlap') : t('rotate.atOnce')}</Text>
      <Checkbox label={t('rotate.leaked')} checked={hasLeaked} onChange={() => setHasLeaked(!hasLeaked)} />
    </FormDialog>
  );
}

export function DeleteDialog({ endpoint, onClose }: EndpointDialogProps): ReactNode {
  const { href } = useScope();
  const navigate = useNavigate();
  const remove = useAction((call) => call('DELETE', endpointPath(endpoint.id)));
  return (
    <FormDialog
      title={t('delete.title')}
      verb={t('delete')}
      danger
      action={remove}
      onDone={() => void navigate(href('/endpoints'))}
      onClose={onClose}
    >
      <Text size="sm">{t('delete.effect', { url: endpoint.url })}</Text>
    </FormDialog>
  );
}
