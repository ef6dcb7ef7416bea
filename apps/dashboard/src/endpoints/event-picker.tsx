import { Checkbox, Group, Input, Paper, Pill, SimpleGrid, Stack, TextInput } from '@mantine/core';
import { type ReactNode, useState } from 'react';
import { useCatalog } from '../api/hooks';
import type { Dialect } from '../api/types';
import { familyName } from '../events/catalog-texts';
import { Empty, Loaded } from '../parts/states';
import { inWords } from '../parts/wording';
import { common } from '../texts/common';
import { t } from '../texts/endpoints';
import { covers, groupBy, matchesSearch, type Offer, offersIn } from './subscriptions';

interface PickerProps {
  dialect: Dialect | undefined;
  /** Names and wildcards, in the dialect's own terms. */
  value: string[];
  onChange(value: string[]): void;
}

export function EventPicker({ error, ...picker }: PickerProps & { error?: string }): ReactNode {
  const { dialect, value, onChange } = picker;
  const [search, setSearch] = useState('');
  const catalog = useCatalog();
  const everything = value.includes('*');

  return (
    <Input.Wrapper
      label={common('events')}
      labelElement="div"
      role="group"
      aria-label={common('events')}
      error={error}
      errorProps={{ role: 'alert' }}
      withAsterisk
    >
      <Stack gap="xs" my={4}>
        {(dialect?.native || everything) && (
          <Checkbox label={t('picker.all')} checked={everything} onChange={() => onChange(everything ? [] : ['*'])} />
        )}
        {!everything && (
          <>
            <TextInput
              type="search"
              aria-label={common('searchTypes')}
              placeholder={common('searchTypes')}
              value={search}
              onChange={(event) => setSearch(event.target.value)}
              onKeyDown={(event) => event.key === 'Enter' && event.preventDefault()}
            />
            <Paper withBorder p="sm" className="picker-list">
              <Loaded query={catalog}>
                {(types) => {
                  const families = groupBy(offersIn(dialect, types), ({ type }) => type.category).filter(([, offers]) =>
                    offers.some(({ type }) => matchesSearch(type, search)),
                  );
                  if (families.length === 0) return <Empty title={common('noTypeMatches')} />;
                  return (
                    <Stack>
                      {families.map(([family, offers]) => (
                        <Family key={family} {...picker} family={family} offers={offers} search={search} />
                      ))}
                    </Stack>
                  );
                }}
              </Loaded>
            </Paper>
            <Group gap={6}>
              {value.map((pattern) => (
                <Pill
                  key={pattern}
                  withRemoveButton
                  removeButtonProps={{
                    'aria-label': t('picker.remove', { name: pattern }),
                    'aria-hidden': false,
                    tabIndex: 0,
                  }}
                  onRemove={() => onChange(value.filter((other) => other !== pattern))}
                >
                  {pattern}
                </Pill>
              ))}
            </Group>
          </>
        )}
      </Stack>
    </Input.Wrapper>
  );
}

function Family({
  dialect,
  value,
  onChange,
  family,
  offers,
  search,
}: PickerProps & { family: string; offers: Offer[]; search: string }): ReactNode {
  const names = offers.map(({ name }) => name);
  const chosen = names.filter((name) => value.some((pattern) => covers(pattern, name)));
  const others = value.filter((pattern) => !names.some((name) => covers(pattern, name)));
  const whole = chosen.length === names.length;
  // Only the native API has wildcards, which also take in the family's later types.
  const wholeFamily = dialect?.native ? [`${family}.*`] : names;
  const toggle = (name: string): void =>
    onChange([...others, ...(chosen.includes(name) ? chosen.filter((other) => other !== name) : [...chosen, name])]);

  return (
    <div role="group" aria-label={inWords(familyName(family))}>
      <Checkbox
        label={t('picker.family', { family: familyName(family) })}
        fw={600}
        checked={whole}
        indeterminate={chosen.length > 0 && !whole}
        onChange={() => onChange(whole ? others : [...others, ...wholeFamily])}
      />
      <SimpleGrid cols={{ base: 1, md: 2 }} spacing="xs" mt="xs" ml="xl">
        {offers
          .filter(({ type }) => matchesSearch(type, search))
          .map(({ name, type }) => (
            <Checkbox
              key={name}
              label={name}
              description={type.description}
              checked={chosen.includes(name)}
              onChange={() => toggle(name)}
            />
          ))}
      </SimpleGrid>
    </div>
  );
}
