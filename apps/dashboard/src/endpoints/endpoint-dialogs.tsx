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
import { covers, offersIn } from './subscriptions';

export interface EndpointDialogProps {
  endpoint: Endpoint;
  onClose(): void;
}

export function statusDialog(
  status: Endpoint['status'],
  verb: string,
  effect: string,
): (props: EndpointDialogProps) => ReactNode {
  return function StatusDialog({ endpoint, onClose }) {
    const change = useAction((call) => call('PUT', endpointPath(endpoint.id), { status }));
    return (
      <FormDialog title={`${verb} this endpoint?`} verb={verb} action={change} onDone={onClose} onClose={onClose}>
        <Text size="sm">{effect}</Text>
      </FormDialog>
    );
  };
}

export function PingDialog({ endpoint, onClose }: EndpointDialogProps): ReactNode {
  const ping = useAction((call) => call<PingResult>('POST', `${endpointPath(endpoint.id)}/ping`));
  useEffect(() => ping.mutate(), []);
  const result = ping.data;
  return (
    <Dialog title="Ping" onClose={onClose}>
      <div aria-live="polite">
        {ping.isPending && <Loading />}
        {result?.success && (
          <Notice tone="good" title="The receiver accepted the ping">
            It answered {result.http_status} in {result.duration_ms} ms.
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
        Ping again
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
      title="Send a test event"
      verb="Send"
      action={send}
      onDone={({ event_id }) => void navigate(href(`/events/${encodeURIComponent(event_id)}`))}
      onClose={onClose}
    >
      <NativeSelect
        label="Event type"
        description="The catalog's example goes to this endpoint alone."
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
        title="The secret has been replaced"
        label="Signing secret"
        secret={rotate.data.secret}
        onClose={onClose}
      >
        Give the new secret to your receiver.
      </SecretDialog>
    );
  return (
    <FormDialog title="Rotate the secret?" verb="Rotate" action={rotate} onClose={onClose}>
      <Text size="sm">
        {isNative && !endpoint.format
          ? 'For 24 hours, each request is signed with both the new and the old secret, so that you have time to update the receiver.'
          : 'A format with room for one signature uses the new secret at once, so be ready to update the receiver.'}
      </Text>
      <Checkbox
        label="The old secret has leaked: end it at once"
        checked={hasLeaked}
        onChange={() => setHasLeaked(!hasLeaked)}
      />
    </FormDialog>
  );
}

export function DeleteDialog({ endpoint, onClose }: EndpointDialogProps): ReactNode {
  const { href } = useScope();
  const navigate = useNavigate();
  const remove = useAction((call) => call('DELETE', endpointPath(endpoint.id)));
  return (
    <FormDialog
      title="Delete this endpoint?"
      verb="Delete"
      danger
      action={remove}
      onDone={() => void navigate(href('/endpoints'))}
      onClose={onClose}
    >
      <Text size="sm">
        Nothing more is sent to {endpoint.url}, and what waits for it is cancelled. This cannot be undone.
      </Text>
    </FormDialog>
  );
}
