import { Button, Text } from '@mantine/core';
import { type ReactNode, useState } from 'react';
import { endpointPath } from '../api/client';
import { useAction } from '../api/hooks';
import type { Endpoint, Sent, Standing } from '../api/types';
import { FormDialog } from '../parts/dialogs';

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
  const canSend =
    endpoint.status !== 'disabled' &&
    !NEVER_SENT.includes(reason ?? '') &&
    (status !== 'waiting' || reason === 'retry');
  const notSent = status === 'waiting' ? 'It is on its way.' : "Not sent: it does not match the endpoint's settings.";
  if (status === 'delivered') return null;

  return (
    <>
      {canSend && (
        <Button variant="default" size="compact-xs" loading={send.isPending} onClick={() => send.mutate()}>
          Send now
        </Button>
      )}
      {(status === 'waiting' || status === 'failed') && (
        <Button variant="default" size="compact-xs" onClick={() => setAsking(true)}>
          Give up
        </Button>
      )}
      {(send.error ?? send.data) && (
        <Text size="sm" role="status" c={send.error ? 'var(--mantine-color-error)' : 'dimmed'}>
          {send.error?.message ?? (send.data?.queued.length ? 'Queued.' : notSent)}
        </Text>
      )}
      {asking && (
        <FormDialog
          title="Give up this event"
          verb="Give up"
          danger
          action={giveUp}
          onDone={() => setAsking(false)}
          onClose={() => setAsking(false)}
        >
          <Text size="sm">
            No more attempts are made, and the later events of its document go ahead without it. It then counts as
            cancelled, and you can still send it.
          </Text>
        </FormDialog>
      )}
    </>
  );
}
