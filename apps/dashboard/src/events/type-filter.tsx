import { NativeSelect } from '@mantine/core';
import type { ReactNode } from 'react';
import { useCatalog } from '../api/hooks';

export function TypeFilter({ value, onChange }: { value: string; onChange(value: string): void }): ReactNode {
  const names = useCatalog().data?.map(({ name }) => ({ value: name, label: name })) ?? [];
  return (
    <NativeSelect
      label="Event type"
      w="12rem"
      data={[{ value: '', label: 'Any event type' }, ...names]}
      value={value}
      onChange={(event) => onChange(event.target.value)}
    />
  );
}
