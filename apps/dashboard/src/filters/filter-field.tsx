import { Button, Group, Input, NativeSelect, Stack, Text, Textarea } from '@mantine/core';
import { type ReactNode, useState } from 'react';
import { t } from '../texts/filters';
import { ConditionRows } from './condition-rows';
import { FilterPreview } from './filter-preview';
import { faultOf, isJson, jsonOf, type Rules, rulesOf } from './rules';
import type { Audience } from './use-preview';

interface Props {
  audience: Audience;
  /** JSON, or empty for no filter. */
  value: string;
  onChange(value: string): void;
  error: string | undefined;
}

export function FilterField({ audience, value, onChange, error }: Props): ReactNode {
  const [prefersJson, setPrefersJson] = useState(false);
  // The JSON does not hold all that is being typed, such as the test of a condition that has no value yet.
  const [built, setBuilt] = useState<{ json: string; rules: Rules }>();
  const rules = built?.json === value ? built.rules : rulesOf(value);
  const shown = prefersJson ? undefined : rules;
  const isUnfinished = shown?.conditions.some(faultOf) ?? false;
  const build = (next: Rules): void => {
    const json = jsonOf(next);
    setBuilt({ json, rules: next });
    onChange(json);
  };

  return (
    <Input.Wrapper
      label={t('filter')}
      labelElement="div"
      description={t('filter.about')}
      role="group"
      aria-label={t('filter')}
      error={shown && !isUnfinished && error}
      errorProps={{ role: 'alert' }}
    >
      <Stack gap="xs" my="xs">
        {shown && shown.conditions.length > 1 && (
          <NativeSelect
            aria-label={t('join')}
            maw="22rem"
            data={(['and', 'or'] as const).map((join) => ({ value: join, label: t(`join.${join}`) }))}
            value={shown.join}
            onChange={({ target }) => build({ ...shown, join: target.value as Rules['join'] })}
          />
        )}
        {shown && shown.conditions.length > 0 && (
          <ConditionRows
            audience={audience}
            conditions={shown.conditions}
            onChange={(conditions) => build({ ...shown, conditions })}
            insist={error !== undefined}
          />
        )}
        {!shown && (
          <Textarea
            aria-label={t('json')}
            placeholder='{"field": "data.invoice.total", "gte": 100}'
            rows={8}
            spellCheck={false}
            styles={{ input: { fontFamily: 'var(--mantine-font-family-monospace)' } }}
            value={value}
            error={error}
            onChange={({ target }) => {
              setPrefersJson(true);
              onChange(target.value);
            }}
          />
        )}
        <Group gap="xs">
          {shown && (
            <Button
              variant="default"
              size="xs"
              onClick={() =>
                build({ ...shown, conditions: [...shown.conditions, { field: '', test: 'equals', value: '' }] })
              }
            >
              {t('add')}
            </Button>
          )}
          {rules ? (
            <Button variant="default" size="xs" onClick={() => setPrefersJson(!prefersJson)}>
              {t(prefersJson ? 'asConditions' : 'asJson')}
            </Button>
          ) : (
            <Text size="sm" c="dimmed">
              {t(isJson(value) ? 'onlyJson' : 'notJson')}
            </Text>
          )}
        </Group>
        {isJson(value) && !isUnfinished && <FilterPreview audience={audience} filter={value} />}
      </Stack>
    </Input.Wrapper>
  );
}
