import { Button, Group, NativeSelect, Progress, SimpleGrid, Stack, Text, TextInput } from '@mantine/core';
import { type ReactNode, useState } from 'react';
import { endpointPath } from '../api/client';
import { useAction, useData } from '../api/hooks';
import { useMay } from '../api/rights';
import type { Endpoint, Recovery } from '../api/types';
import { Dialog, FormDialog } from '../parts/dialogs';
import { Loaded, Problem } from '../parts/states';
import { common } from '../texts/common';
import { t } from '../texts/endpoints';
import type { EndpointDialogProps } from './endpoint-dialogs';

const DAY_MS = 86_400_000;
const SELECTIONS = ['undelivered', 'failed', 'missed', 'all'] as const;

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
      <Dialog title={t('recover')} onClose={onClose}>
        <RecoveryProgress endpointId={endpoint.id} id={start.data.id} />
        <Button ml="auto" onClick={onClose}>
          {common('done')}
        </Button>
      </Dialog>
    );

  return (
    <FormDialog title={t('recover')} verb={t('recover.start')} action={start} onClose={onClose}>
      <Text size="sm">
        {selection === 'all' ? t('recover.about.all') : t('recover.about')} {t('recover.goesOn')}
      </Text>
      <NativeSelect
        label={common('events')}
        data={SELECTIONS.map((value) => ({ value, label: t(`recover.${value}`) }))}
        value={selection}
        onChange={(event) => setSelection(event.target.value)}
      />
      <SimpleGrid cols={{ base: 1, xs: 2 }}>
        <TextInput
          type="datetime-local"
          step={1}
          label={common('from')}
          description={t('recover.from.about')}
          value={since}
          onChange={(event) => setSince(event.target.value)}
        />
        <TextInput
          type="datetime-local"
          step={1}
          label={t('recover.until')}
          description={t('recover.until.about')}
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
  const mayResend = useMay('resend');
  const cancel = useAction((call) => call('POST', `${path}/cancel`));
  return (
    <Loaded query={query}>
      {({ status, total, scanned, queued }) => {
        const running = status === 'running';
        const cancelled = status === 'cancelled';
        const state = t(running ? 'recovery.running' : cancelled ? 'recovery.cancelled' : 'recovery.finished');
        const percent = running || cancelled ? Math.floor((100 * scanned) / Math.max(total, 1)) : 100;
        return (
          <Stack gap="xs">
            <Progress value={percent} aria-label={t('recovery')} animated={running} size="lg" />
            <Group justify="space-between">
              <Text size="sm" role="status">
                {t('recovery.progress', { state, scanned, total, queued })}
              </Text>
              {running && mayResend && (
                <Button variant="default" size="xs" loading={cancel.isPending} onClick={() => cancel.mutate()}>
                  {t('recovery.cancel')}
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
