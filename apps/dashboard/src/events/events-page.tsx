import { Button, Group, Text } from '@mantine/core';
import type { ReactNode } from 'react';
import { Navigate } from 'react-router';
import { withQuery } from '../api/client';
import { LIVE, useData, usePages } from '../api/hooks';
import { useFilter, useScope } from '../api/scope';
import type { WebhookEvent } from '../api/types';
import { PagedTable } from '../parts/data-table';
import { DateFilter, useDateBounds } from '../parts/date-filter';
import { Panel, View, ViewLink } from '../parts/layout';
import { Empty, Loading } from '../parts/states';
import { Time } from '../parts/values';
import { common } from '../texts/common';
import { t } from '../texts/events';
import { DocumentName, StandingSummary, useStandings } from './standing';
import { TypeFilter } from './type-filter';

/** A publisher may give its events ids of almost any shape. */
const EVENT_ID = /^(?!\.+$)[!-~]{1,255}$/;

export function EventsPage(): ReactNode {
  const { href } = useScope();
  const [search, setSearch] = useFilter('q');
  const [type, setType] = useFilter('type');
  // A document's id looks no different, so the text is looked up as both.
  const byId = useData<WebhookEvent>(`/v1/events/${encodeURIComponent(search)}`, { enabled: EVENT_ID.test(search) });
  const bounds = useDateBounds();
  const pages = usePages<WebhookEvent>(
    withQuery('/v1/events', { order: 'desc', document: search, type, ...bounds }),
    LIVE,
  );
  const standings = useStandings(pages.query.data?.data.map(({ id }) => id) ?? []).data ?? [];
  // The event 42 must not hide the invoice 42.
  if (byId.data && pages.query.data?.data.length === 0)
    return <Navigate to={href(`/events/${encodeURIComponent(byId.data.id)}`)} replace />;

  const empty =
    search || type || Object.values(bounds).some(Boolean) ? (
      <Empty title={common('noEventMatches')}>{t('list.noMatch')}</Empty>
    ) : (
      <Empty title={t('list.none')}>{t('list.none.about')}</Empty>
    );
  return (
    <View
      title={common('events')}
      about={search ? t('list.ofDocument', { document: search }) : t('list.about')}
      actions={
        search && (
          <Button variant="default" onClick={() => setSearch('')}>
            {t('list.clear')}
          </Button>
        )
      }
    >
      <Panel>
        <Group gap="xs">
          <TypeFilter value={type} onChange={setType} />
          <DateFilter />
        </Group>
        <PagedTable
          label={common('events')}
          pages={pages}
          keyOf={({ id }) => id}
          empty={byId.isLoading ? <Loading /> : empty}
          columns={{
            [common('event')]: (event) => (
              <>
                <ViewLink to={`/events/${encodeURIComponent(event.id)}`}>{event.type}</ViewLink>
                {event.test && ` ${t('list.test')}`}
              </>
            ),
            [common('document')]: (event) => <DocumentName of={event} />,
            [common('status')]: ({ id }) => (
              <StandingSummary standings={standings.filter(({ event_id }) => event_id === id)} />
            ),
            [common('id')]: ({ id }) => (
              <Text size="xs" ff="monospace" c="dimmed">
                {id}
              </Text>
            ),
            [common('when')]: ({ created }) => <Time at={created} />,
          }}
        />
      </Panel>
    </View>
  );
}
