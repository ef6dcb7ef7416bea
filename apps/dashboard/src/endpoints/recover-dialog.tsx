import { Button, Group, NativeSelect, Progress, SimpleGrid, Stack, Text, TextInput } from '@mantine/core';
import { type ReactNode, useState } from 'react';
import { endpointPath } from '../api/client';
import { useAction, useData } from '../api/hooks';
import type { Endpoint, Recovery } from '../api/types';
import { Dialog, FormDialog } from '../parts/dialogs';
import { Loaded, Problem } from '../parts/states';
import { counted } from '../parts/wording';
import type { EndpointDialogProps } from './endpoint-dialogs';

const DAY_MS = 86_400_000;
const SELECTIONS = [
  { value: 'undelivered', label: 'All that were not delivered' },
  { value: 'failed', label: 'Those that failed for good, or wait for a retry' },
  { value: 'missed', label: 'Those that were skipped or cancelled' },
  { value: 'all', label: 'All, also those that were delivered' },
];

/** The value of a `datetime-local` input. */
function localTime(ms: number): string {
  return new Date(ms - new Date(ms).getTimezoneOffset() * 60_000).toISOString().slice(0, 19);
}

const instantOf = (local: string): string | undefined => (local ? new Date(local).toISOString() : undefined);

/** A week covers the usual retries. Events from before the endpoint was made are sent only to someone who asks. */
function usualStart({ created_at, degraded_since }: Endpoint): number {
  const beforeFailing = degraded_since ? Date.parse(degraded_since) - DAY_MS : Infinity;
  return Math.max(Date.parse(created_at), Math.min(beforeFailing, Date.now() - 7 * DAY_MS));
}

export function RecoverDialog({ endpoint, onClose }: EndpointDialogProps): ReactNode {
  const [selection, setSelection] = useState('undelivered');
  const [since, setSince] = useState(() => localTime(usualStart(endpoint)));
  const [until, setUntil] = useState('');

  const start = useAction((call) => {
    const range = { selection, since: instantOf(since), until: instantOf(until) };
    return call<Recovery>('POST', `${endpointPath(endpoint.id)}/recoveries`, range);
  });

  if (start.data)
    return (
      <Dialog title="Recover events" onClose={onClose}>
        <RecoveryProgress endpointId={endpoint.id} id={start.data.id} />
        <Button ml="auto" onClick={onClose}>
          Done
        </Button>
      </Dialog>
    );

  return (
    <FormDialog title="Recover events" verb="Start recovery" action={start} onClose={onClose}>
      <Text size="sm">
        {selection === 'all'
          ? 'Sends every event again, also those that the endpoint has accepted: for a receiver that has restored a backup.'
          : 'Sends the events that this endpoint did not get, once each. None that it has accepted is sent again.'}{' '}
        It goes on if you close this page.
      </Text>
      <NativeSelect
        label="Events"
        data={SELECTIONS}
        value={selection}
        onChange={(event) => setSelection(event.target.value)}
      />
      <SimpleGrid cols={{ base: 1, xs: 2 }}>
        <TextInput
          type="datetime-local"
          step={1}
          label="From"
          description="Empty for the oldest event."
          value={since}
          onChange={(event) => setSince(event.target.value)}
        />
        <TextInput
          type="datetime-local"
          step={1}
          label="Until"
          description="Empty for now."
          value={until}
          onChange={(event) => setUntil(event.target.value)}
        />
      </SimpleGrid>
    </FormDialog>
  );
}

export function RecoveryProgress({ endpointId, id }: { endpointId: string; id: string }): ReactNode {
  const path = `${endpointPath(endpointId)}/recoveries/${id}`;
  const query = useData<Recovery>(path, { refetchInterval: 1000 });
  const cancel = useAction((call) => call('POST', `${path}/cancel`));
  return (
    <Loaded query={query}>
      {({ status, total, scanned, queued }) => {
        const running = status === 'running';
        const cancelled = status === 'cancelled';
        const percent = running || cancelled ? Math.floor((100 * scanned) / Math.max(total, 1)) : 100;
        return (
          <Stack gap="xs">
            <Progress value={percent} aria-label="Recovery" animated={running} size="lg" />
            <Group justify="space-between">
              <Text size="sm" role="status">
                {running ? 'Running' : cancelled ? 'Cancelled' : 'Finished'}: {scanned.toLocaleString('en')} of{' '}
                {counted(total, 'event')} checked, {queued.toLocaleString('en')} queued.
              </Text>
              {running && (
                <Button variant="default" size="xs" loading={cancel.isPending} onClick={() => cancel.mutate()}>
                  Cancel recovery
                </Button>
              )}
            </Group>
            <Problem error={cancel.error} />
          </Stack>
        );
      }}
    </Loaded>
  );
}
