import { Group, TextInput } from '@mantine/core';
import type { ReactNode } from 'react';
import { useFilter } from '../api/scope';
import { common } from '../texts/common';

/** The start of a day in the browser's time zone. A year that is still being typed is no bound yet. */
function startOf(day: string, daysLater = 0): string | undefined {
  const start = new Date(`${day}T00:00`);
  start.setDate(start.getDate() + daysLater);
  return start.getFullYear() >= 1970 && start.getFullYear() <= 9999 ? start.toISOString() : undefined;
}

/** The days that `DateFilter` has chosen, both included, as the bounds of a list. */
export function useDateBounds(): { 'created[gte]'?: string; 'created[lt]'?: string } {
  const [[from], [to]] = [useFilter('from'), useFilter('to')];
  return { 'created[gte]': startOf(from), 'created[lt]': startOf(to, 1) };
}

export function DateFilter(): ReactNode {
  return (
    <Group gap="xs">
      <Day name="from" label={common('from')} />
      <Day name="to" label={common('to')} />
    </Group>
  );
}

/** Uncontrolled, because the URL follows a moment late, and would put back the digits from before a key press. */
function Day({ name, label }: { name: string; label: string }): ReactNode {
  const [day, setDay] = useFilter(name);
  return <TextInput type="date" label={label} defaultValue={day} onChange={(event) => setDay(event.target.value)} />;
}
