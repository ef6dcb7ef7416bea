import { SimpleGrid, Text, TextInput } from '@mantine/core';
import { type ReactNode, useState } from 'react';
import { useParams } from 'react-router';
import { withQuery } from '../api/client';
import { useCatalog } from '../api/hooks';
import { groupBy, matchesSearch } from '../endpoints/subscriptions';
import { Facts, Panel, View, ViewLink } from '../parts/layout';
import { Empty, Loaded } from '../parts/states';
import { JsonBlock } from '../parts/values';
import { inWords } from '../parts/wording';

export function CatalogPage(): ReactNode {
  const [search, setSearch] = useState('');
  return (
    <View
      title="Event catalog"
      about="The types of event that an endpoint can subscribe to."
      actions={
        <TextInput
          type="search"
          aria-label="Search event types"
          placeholder="Search event types"
          value={search}
          onChange={(event) => setSearch(event.target.value)}
        />
      }
    >
      <Loaded query={useCatalog()}>
        {(catalog) => {
          const found = catalog.filter((type) => matchesSearch(type, search));
          if (found.length === 0) return <Empty title="No event type matches" />;
          return groupBy(found, ({ category }) => category).map(([family, types]) => (
            <Panel key={family} title={inWords(family)}>
              <SimpleGrid cols={{ base: 1, md: 2 }} verticalSpacing="xs" fz="sm">
                {types.map(({ name, description, status }) => (
                  <div key={name}>
                    <ViewLink to={`/catalog/${name}`}>{name}</ViewLink>
                    <Text size="sm" c="dimmed">
                      {description} {status !== 'available' && '(Not available yet.)'}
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
  return (
    <View
      title={name}
      about={type?.description}
      actions={type && <ViewLink to={withQuery('/events', { type: name })}>See these events</ViewLink>}
    >
      <Loaded query={query}>
        {() =>
          type ? (
            <>
              <Panel>
                <Facts
                  facts={{
                    Status: inWords(type.status),
                    ...Object.fromEntries(
                      Object.entries(type.names).map(([dialect, alias]) => [`Name in ${dialect}`, alias]),
                    ),
                  }}
                />
              </Panel>
              <SimpleGrid cols={{ base: 1, md: 2 }}>
                <Panel>
                  {type.example ? <JsonBlock label="Example" json={type.example} /> : <Empty title="No example" />}
                </Panel>
                <Panel>
                  {type.schema ? (
                    <JsonBlock label="Schema" json={type.schema} />
                  ) : (
                    <Empty title="No schema">The payload can be any JSON object.</Empty>
                  )}
                </Panel>
                {Object.entries(type.bodies ?? {}).map(([dialect, body]) => (
                  <Panel key={dialect}>
                    <JsonBlock label={`Body in ${dialect}`} json={body} />
                  </Panel>
                ))}
              </SimpleGrid>
            </>
          ) : (
            <Empty title="This type is not in the catalog">It may have been retired.</Empty>
          )
        }
      </Loaded>
    </View>
  );
}
