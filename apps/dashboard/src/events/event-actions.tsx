import { Button, Text } from '@mantine/core';
import { type ReactNode, useState } from 'react';
import { endpointPath } from '../api/client';
import { useAction } from '../api/hooks';
import { useMay } from '../api/rights';
import type { Endpoint, Sent, Standing } from '../api/types';
import { FormDialog } from '../parts/dialogs';
import { common } from '../texts/common';
import { t } from '../texts/events';

/** Reasons for a skip that no change to the endpoint can undo. */
const NEVER_SENT = ['test_mode', 'other_endpoint', 'payload_erased', 'shadow_mode'];

/** What can be done about one event that an endpoint has not got. */
export function EventActions({
  endpoint,
  eventId,
  standing,
}: {
  endpoint: Endpoint;
  eventId: string;
  standing: Standing;
}): ReactNode {
  const path = `${endpointPath(endpoint.id)}/events`;
  const { delivery_status: status, delivery_reason: reason } = standing;
  const [asking, setAsking] = useState(false);
  const send = useAction((call) => call<Sent>('POST', `${path}/send`, { event_ids: [eventId] }));
  const giveUp = useAction((call) => call('POST', `${path}/${eventId}/give_up`));
  const [mayResend, mayManage] = [useMay('resend'), useMay('manage')];
  const canSend =
    mayResend &&
    endpoint.status !== 'disabled' &&
    !NEVER_SENT.includes(reason ?? '') &&
    (status !== 'waiting' || reason === 'retry');
  const notSent = status === 'waiting' ? t('send.onItsWay') : t('send.noMatch');
  if (status === 'delivered') return null;

  return (
    <>
      {canSend && (
        <Button variant="default" size="compact-xs" loading={send.isPending} onClick={() => send.mutate()}>
          {t('send')}
        </Button>
      )}
      {mayManage && (status === 'waiting' || status === 'failed') && (
        <Button variant="default" size="compact-xs" onClick={() => setAsking(true)}>
          {t('giveUp')}
        </Button>
      )}
      {(send.error ?? send.data) && (
        <Text size="sm" role="status" c={send.error ? 'var(--mantine-color-error)' : 'dimmed'}>
          {send.error?.message ?? (send.data?.queued.length ? common('queued') : notSent)}
        </Text>
      )}
      {asking && (
        <FormDialog
          title={t('giveUp.title')}
          verb={t('giveUp')}
          danger
          action={giveUp}
          onDone={() => setAsking(false)}
          onClose={() => setAsking(false)}
        >
          <Text size="sm">{t('giveUp.effect')}</Text>
        </FormDialog>
      )}
    </>
  );
}
