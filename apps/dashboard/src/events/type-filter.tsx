import { NativeSelect } from '@mantine/core';
import type { ReactNode } from 'react';
import { useCatalog } from '../api/hooks';
import { common } from '../texts/common';
import { t } from '../texts/events';

export function TypeFilter({ value, onChange }: { value: string; onChange(value: string): void }): ReactNode {
  const names = useCatalog().data?.map(({ name }) => ({ value: name, label: name })) ?? [];
  return (
    <NativeSelect
      label={common('eventType')}
      w="12rem"
      data={[{ value: '', label: t('type.any') }, ...names]}
      value={value}
      onChange={(event) => onChange(event.target.value)}
    />
  );
}
