import { Autocomplete, CloseButton, NativeSelect, Text, Textarea, TextInput } from '@mantine/core';
import type { ChangeEvent, ReactNode } from 'react';
import { t } from '../texts/filters';
import { type Condition, faultOf, takesList, takesValue, type Test, TESTS } from './rules';
import { type Audience, usePreview } from './use-preview';

const SUGGESTIONS_SHOWN = 50;

interface Props {
  audience: Audience;
  conditions: readonly Condition[];
  onChange(conditions: readonly Condition[]): void;
  /** Whether to mark what has not been filled in. */
  insist: boolean;
}

export function ConditionRows({ audience, conditions, onChange, insist }: Props): ReactNode {
  const fields = usePreview(audience).data?.fields ?? [];
  const examples = new Map(fields.map(({ field, example }) => [field, example]));

  return conditions.map((condition, index) => {
    const { field, test, value } = condition;
    const change = (changes: Partial<Condition>): void =>
      onChange(conditions.with(index, { ...condition, ...changes }));
    const fault = faultOf(condition);
    const example = examples.get(field);
    const valueProps = {
      label: t(takesList(test) ? 'values' : 'value'),
      value,
      placeholder: example ? t('example', { example }) : undefined,
      error: fault === 'number' ? t('fault.number') : insist && fault === 'value' && t('fault.value'),
      onChange: ({ target }: ChangeEvent<HTMLInputElement | HTMLTextAreaElement>) => change({ value: target.value }),
    };
    return (
      <div key={index} className="condition" role="group" aria-label={t('condition', { n: index + 1 })}>
        <Autocomplete
          label={t('field')}
          placeholder="data.invoice.total"
          autoCapitalize="off"
          spellCheck={false}
          data={[...examples.keys()]}
          limit={SUGGESTIONS_SHOWN}
          withScrollArea={false}
          comboboxProps={{ withinPortal: false }}
          classNames={{ options: 'picker-list' }}
          renderOption={({ option }) => (
            <div>
              {option.value}
              <Text size="xs" c="dimmed" lineClamp={1}>
                {examples.get(option.value)}
              </Text>
            </div>
          )}
          value={field}
          error={insist && fault === 'field' && t('fault.field')}
          onChange={(next) => change({ field: next })}
        />
        <NativeSelect
          label={t('test')}
          data={TESTS.map((name) => ({ value: name, label: t(`test.${name}`) }))}
          value={test}
          onChange={({ target }) => {
            const next = target.value as Test;
            // A field of one line would show a list as one word.
            change({ test: next, value: takesList(next) ? value : value.split('\n')[0] });
          }}
        />
        {takesList(test) && <Textarea rows={3} {...valueProps} />}
        {takesValue(test) && !takesList(test) && <TextInput autoComplete="off" {...valueProps} />}
        <CloseButton
          size="lg"
          className="condition-remove"
          aria-label={t('remove', { n: index + 1 })}
          onClick={() => onChange(conditions.toSpliced(index, 1))}
        />
      </div>
    );
  });
}
