import { SimpleGrid, Text, TextInput } from '@mantine/core';
import { type ReactNode, useState } from 'react';
import { useParams } from 'react-router';
import { withQuery } from '../api/client';
import { useDialectNames } from '../api/dialect-names';
import { useCatalog } from '../api/hooks';
import { useSession } from '../api/scope';
import { groupBy, matchesSearch } from '../endpoints/subscriptions';
import { Facts, Panel, View, ViewLink } from '../parts/layout';
import { Empty, Loaded } from '../parts/states';
import { JsonBlock } from '../parts/values';
import { inWords } from '../parts/wording';
import { common } from '../texts/common';
import { t } from '../texts/events';
import { familyName } from './catalog-texts';

export function CatalogPage(): ReactNode {
  const [search, setSearch] = useState('');
  return (
    <View
      title={common('eventCatalog')}
      about={t('catalog.about')}
      actions={
        <TextInput
          type="search"
          aria-label={common('searchTypes')}
          placeholder={common('searchTypes')}
          value={search}
          onChange={(event) => setSearch(event.target.value)}
        />
      }
    >
      <Loaded query={useCatalog()}>
        {(catalog) => {
          const found = catalog.filter((type) => matchesSearch(type, search));
          if (found.length === 0) return <Empty title={common('noTypeMatches')} />;
          return groupBy(found, ({ category }) => category).map(([family, types]) => (
            <Panel key={family} title={inWords(familyName(family))}>
              <SimpleGrid cols={{ base: 1, md: 2 }} verticalSpacing="xs" fz="sm">
                {types.map(({ name, description, status }) => (
                  <div key={name}>
                    <ViewLink to={`/catalog/${name}`}>{name}</ViewLink>
                    <Text size="sm" c="dimmed">
                      {description} {status !== 'available' && t('catalog.notYet')}
                    </Text>
                  </div>
                ))}
              </SimpleGrid>
            </Panel>
          ));
        }}
      </Loaded>
    </View>
  );
}

export function EventTypePage(): ReactNode {
  const { name = '' } = useParams();
  const query = useCatalog();
  const type = query.data?.find((candidate) => candidate.name === name);
  const { nameOf } = useDialectNames();
  const { dialects = [], needs_format: needsFormat } = useSession().data ?? {};
  // A format replaces the native body.
  const unsent = needsFormat ? dialects.find(({ native }) => native)?.name : undefined;
  const bodies = Object.entries(type?.bodies ?? {}).filter(([dialect]) => dialect !== unsent);
  return (
    <View
      title={name}
      about={type?.description}
      actions={type && <ViewLink to={withQuery('/events', { type: name })}>{t('type.see')}</ViewLink>}
    >
      <Loaded query={query}>
        {() =>
          type ? (
            <>
              <Panel>
                <Facts
                  facts={{
                    [common('status')]: t.ifAny(`type.status.${type.status}`) ?? inWords(type.status),
                    ...Object.fromEntries(
                      Object.entries(type.names).map(([dialect, alias]) => [
                        t('type.nameIn', { format: dialect }),
                        alias,
                      ]),
                    ),
                  }}
                />
              </Panel>
              <SimpleGrid cols={{ base: 1, md: 2 }}>
                <Panel>
                  {type.example ? (
                    <JsonBlock label={t('type.example')} json={type.example} />
                  ) : (
                    <Empty title={t('type.noExample')} />
                  )}
                </Panel>
                <Panel>
                  {type.schema ? (
                    <JsonBlock label={t('type.schema')} json={type.schema} />
                  ) : (
                    <Empty title={t('type.noSchema')}>{t('type.noSchema.about')}</Empty>
                  )}
                </Panel>
                {bodies.map(([dialect, body]) => (
                  <Panel key={dialect}>
                    <JsonBlock label={t('type.bodyIn', { format: nameOf(dialect) })} json={body} />
                  </Panel>
                ))}
              </SimpleGrid>
            </>
          ) : (
            <Empty title={t('type.unknown')}>{t('type.unknown.about')}</Empty>
          )
        }
      </Loaded>
    </View>
  );
}
