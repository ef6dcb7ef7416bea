import { Stack, Text } from '@mantine/core';
import { useDebouncedValue } from '@mantine/hooks';
import type { ReactNode } from 'react';
import { useScope } from '../api/scope';
import { DocumentName } from '../events/standing';
import { DataTable } from '../parts/data-table';
import { Notice } from '../parts/states';
import { Status, Time } from '../parts/values';
import { common } from '../texts/common';
import { t } from '../texts/filters';
import { type Audience, usePreview } from './use-preview';

const TYPING_PAUSE_MS = 300;

/** What a filter, which has to be valid JSON, would have done to the most recent events. */
export function FilterPreview({ audience, filter }: { audience: Audience; filter: string }): ReactNode {
  const { mode } = useScope();
  const [settled] = useDebouncedValue(filter, TYPING_PAUSE_MS);
  const { data: preview, error, isPlaceholderData } = usePreview(audience, settled);
  if (error)
    return (
      <Notice tone="warning" title={t('preview.failed')}>
        {error.message}
      </Notice>
    );
  if (!preview) return null;

  const { checked, matched, events, unknown_fields: unknown } = preview;
  // In test mode an event that passes is still only recorded.
  const summary = t(checked === 0 ? 'preview.none' : mode === 'test' ? 'preview.pass' : 'preview.sent', {
    checked,
    matched,
  });
  return (
    <Stack gap="xs" aria-busy={isPlaceholderData || settled !== filter}>
      <Notice tone={unknown.length > 0 || (checked > 0 && matched === 0) ? 'warning' : 'neutral'}>
        <div role="status">
          <Text size="sm" fw={600}>
            {summary}
          </Text>
          {unknown.map((field) => (
            <Text key={field} size="sm">
              {t('preview.unknown', { field })}
            </Text>
          ))}
        </div>
      </Notice>
      {checked > 0 && (
        <details>
          <summary>{t('preview.events')}</summary>
          <DataTable
            label={t('preview.events')}
            rows={events}
            keyOf={({ id }) => id}
            empty={null}
            columns={{
              [common('event')]: ({ type }) => type,
              [common('document')]: (event) => <DocumentName of={event} />,
              [common('when')]: ({ created }) => <Time at={created} />,
              [t('preview.result')]: ({ matches }) => (
                <Status colour={matches ? 'green' : 'gray'}>{t(matches ? 'preview.passes' : 'preview.leftOut')}</Status>
              ),
            }}
          />
        </details>
      )}
    </Stack>
  );
}
