import { Button, type ComboboxItem, Group, NativeSelect, TextInput } from '@mantine/core';
import { type ReactNode, useState } from 'react';
import { useOutletContext } from 'react-router';
import { endpointPath, withQuery } from '../api/client';
import { LIVE, useAction, usePages } from '../api/hooks';
import { useMay } from '../api/rights';
import { useFilter } from '../api/scope';
import type { Endpoint, EndpointEvent, Page, Recovery, Sent } from '../api/types';
import { EventActions } from '../events/event-actions';
import { DELIVERY_STATUSES, DocumentName, StandingBadge, StandingReason } from '../events/standing';
import { TypeFilter } from '../events/type-filter';
import { PagedTable } from '../parts/data-table';
import { DateFilter, useDateBounds } from '../parts/date-filter';
import { Panel, ViewLink } from '../parts/layout';
import { Empty, Notice, Problem } from '../parts/states';
import { Time } from '../parts/values';
import { common } from '../texts/common';
import { t } from '../texts/endpoints';
import { ExportButton } from './export-button';
import { NOT_ARRIVED } from './health';
import { RecoveryProgress } from './recover-dialog';

const statuses = (): ComboboxItem[] => [
  { value: '', label: t('events.anyStatus') },
  { value: NOT_ARRIVED, label: t('events.notArrived') },
  ...Object.entries(DELIVERY_STATUSES).map(([value, { label }]) => ({ value, label: common(label) })),
];

/** An event that was skipped or given up is left out on purpose, and is sent only from its own row. */
function isMissing({ delivery_status: status, delivery_reason: reason }: EndpointEvent): boolean {
  return status !== 'delivered' && status !== 'skipped' && reason !== 'given_up' && reason !== 'payload_erased';
}

export function EndpointEvents(): ReactNode {
  const endpoint = useOutletContext<Endpoint>();
  const [status, setStatus] = useFilter('status');
  const [type, setType] = useFilter('type');
  const [document, setDocument] = useFilter('document');
  const [typed, setTyped] = useState(document);
  const mayResend = useMay('resend');
  const bounds = useDateBounds();
  const path = endpointPath(endpoint.id);
  const filters = { order: 'desc', 'delivery_status[in]': status, type, document, ...bounds };
  const pages = usePages<EndpointEvent>(withQuery(`${path}/events`, filters), LIVE);
  const page: Page<EndpointEvent> | undefined = pages.query.data;
  const missing = page?.data.filter(isMissing) ?? [];

  // A list of many pages is left to a recovery, which goes on when the tab is closed. This one selects just that list.
  const sendsAll = status === NOT_ARRIVED && !document && (pages.previous ?? pages.next) !== undefined;
  const send = useAction((call) =>
    call<Sent>('POST', `${path}/events/send`, { event_ids: missing.map(({ id }) => id) }),
  );
  const recover = useAction((call) => {
    const range = { since: bounds['created[gte]'], until: bounds['created[lt]'] };
    return call<Recovery>('POST', `${path}/recoveries`, { selection: 'failed', types: type ? [type] : [], ...range });
  });
  const action = sendsAll ? recover : send;

  return (
    <Panel
      title={common('events')}
      about={t('events.about')}
      actions={
        <>
          <ExportButton path={withQuery(`${path}/events.csv`, filters)} />
          {mayResend && missing.length > 0 && endpoint.status !== 'disabled' && (
            <Button loading={action.isPending} onClick={() => action.mutate()}>
              {sendsAll ? t('events.sendAll') : t('events.sendMissing', { count: missing.length })}
            </Button>
          )}
        </>
      }
    >
      <Group gap="xs" align="flex-end">
        <TextInput
          label={common('document')}
          placeholder={t('events.document')}
          maxLength={255}
          value={typed}
          onChange={({ target }) => {
            setTyped(target.value);
            setDocument(target.value.trim());
          }}
        />
        <NativeSelect
          label={common('status')}
          data={statuses()}
          value={status}
          onChange={(event) => setStatus(event.target.value)}
        />
        <TypeFilter value={type} onChange={setType} />
        <DateFilter />
      </Group>
      <Problem error={action.error} />
      {send.data && <SentNotice sent={send.data} />}
      {recover.data && <RecoveryProgress endpointId={endpoint.id} id={recover.data.id} />}
      <PagedTable
        label={common('events')}
        pages={pages}
        keyOf={({ id }) => id}
        empty={
          status === NOT_ARRIVED && !type && !document && !Object.values(bounds).some(Boolean) ? (
            <Empty title={t('events.allWell')} />
          ) : (
            <Empty title={common('noEventMatches')}>{t('events.noMatch')}</Empty>
          )
        }
        columns={{
          [common('event')]: ({ id, type }) => (
            <span className="no-wrap">
              <ViewLink to={`/events/${encodeURIComponent(id)}`}>{type}</ViewLink>
            </span>
          ),
          [common('document')]: (event) => <DocumentName of={event} />,
          [common('status')]: ({ delivery_status }) => <StandingBadge status={delivery_status} />,
          [t('why')]: (event) => <StandingReason standing={event} />,
          [common('when')]: ({ created }) => <Time at={created} />,
          ...(mayResend && {
            [t('events.actions')]: (event: EndpointEvent) => (
              <Group gap="xs" miw="10rem">
                <EventActions endpoint={endpoint} eventId={event.id} standing={event} />
              </Group>
            ),
          }),
        }}
      />
    </Panel>
  );
}

function SentNotice({ sent: { queued, not_queued: others } }: { sent: Sent }): ReactNode {
  return (
    <Notice tone={others.length > 0 ? 'neutral' : 'good'} announce>
      {t('events.queued', { count: queued.length })}
      {others.length > 0 && ` ${t('events.leftAlone', { count: others.length })}`}
    </Notice>
  );
}
