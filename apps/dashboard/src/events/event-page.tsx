import { Grid, Group, Stack, Timeline } from '@mantine/core';
import type { ReactNode } from 'react';
import { useParams } from 'react-router';
import { withQuery } from '../api/client';
import { LIVE, useAll, useData } from '../api/hooks';
import type { Attempt, Endpoint, EndpointStanding, WebhookEvent } from '../api/types';
import { AttemptDetails, ReplayButton } from '../attempts/attempt-details';
import { nameOf } from '../endpoints/health';
import { Facts, Panel, View, ViewLink } from '../parts/layout';
import { Empty, Loaded } from '../parts/states';
import { JsonBlock, Time } from '../parts/values';
import { common } from '../texts/common';
import { t } from '../texts/events';
import { EventActions } from './event-actions';
import { StandingBadge, StandingReason, useStandings } from './standing';

export function EventPage(): ReactNode {
  const path = `/v1/events/${encodeURIComponent(useParams().id ?? '')}`;
  const query = useData<WebhookEvent>(path);
  return (
    <View title={query.data?.type ?? common('event')} about={query.data && <Time at={query.data.created} exact />}>
      <Loaded query={query}>
        {(event) => (
          <Grid>
            <Grid.Col span={{ base: 12, lg: 7 }}>
              <Deliveries event={event} />
            </Grid.Col>
            <Grid.Col span={{ base: 12, lg: 5 }}>
              <Panel title={common('event')}>
                <Facts
                  facts={{
                    [common('id')]: event.id,
                    [t('fact.type')]: <ViewLink to={`/catalog/${event.type}`}>{event.type}</ViewLink>,
                    [common('document')]: event.aggregate_id && (
                      <ViewLink to={withQuery('/events', { q: event.aggregate_id })}>{event.aggregate_id}</ViewLink>
                    ),
                    [t('fact.references')]: event.references?.join(', '),
                    [t('fact.company')]: event.company_id,
                    [t('fact.correlation')]: event.correlation_id,
                    [t('fact.sequence')]: event.sequence,
                    [t('fact.origin')]: event.test ? t('fact.origin.test') : null,
                  }}
                />
                <JsonBlock label={t('payload')} json={event.data} />
              </Panel>
            </Grid.Col>
          </Grid>
        )}
      </Loaded>
    </View>
  );
}

function Deliveries({ event }: { event: WebhookEvent }): ReactNode {
  const attempts = useAll<Attempt>(`/v1/events/${encodeURIComponent(event.id)}/deliveries`, LIVE);
  const endpoints = useAll<Endpoint>('/v1/webhook_endpoints');
  const standings = useStandings([event.id]);

  const panels = (made: Attempt[], known: Endpoint[], found: EndpointStanding[]): ReactNode => {
    // Those that were tried come first, and a deleted endpoint is known only by its attempts.
    const ids = [...new Set([...made, ...found].map(({ webhook_endpoint_id }) => webhook_endpoint_id))];
    if (ids.length === 0)
      return (
        <Panel>
          <Empty title={t('noAttempt')}>{event.livemode ? t('noAttempt.live') : t('noAttempt.test')}</Empty>
        </Panel>
      );
    return ids.map((id) => (
      <EndpointTimeline
        key={id}
        endpoint={known.find((endpoint) => endpoint.id === id)}
        standing={found.find(({ webhook_endpoint_id }) => webhook_endpoint_id === id)}
        attempts={made.filter(({ webhook_endpoint_id }) => webhook_endpoint_id === id)}
      />
    ));
  };
  return (
    <Stack>
      <Loaded query={attempts}>
        {(made) => (
          <Loaded query={endpoints}>
            {(known) => <Loaded query={standings}>{(found) => panels(made, known, found)}</Loaded>}
          </Loaded>
        )}
      </Loaded>
    </Stack>
  );
}

interface TimelineProps {
  endpoint: Endpoint | undefined;
  standing: EndpointStanding | undefined;
  attempts: Attempt[];
}

function EndpointTimeline({ endpoint, standing, attempts }: TimelineProps): ReactNode {
  const latest = attempts.findLast(({ error_kind }) => error_kind !== 'superseded');
  return (
    <Panel
      title={endpoint ? nameOf(endpoint) : t('deletedEndpoint')}
      about={endpoint ? <ViewLink to={`/endpoints/${endpoint.id}`}>{endpoint.url}</ViewLink> : attempts[0]?.url}
      actions={endpoint && latest && <ReplayButton attempt={latest} />}
    >
      {endpoint && standing && standing.delivery_status !== 'delivered' && (
        <Group gap="xs">
          <StandingBadge status={standing.delivery_status} />
          <StandingReason standing={standing} />
          <EventActions endpoint={endpoint} eventId={standing.event_id} standing={standing} />
        </Group>
      )}
      {attempts.length > 0 && (
        <Timeline bulletSize={14} lineWidth={2}>
          {attempts.map((attempt) => (
            <Timeline.Item key={attempt.id}>
              <AttemptDetails attempt={attempt} isLatest={attempt === latest} />
            </Timeline.Item>
          ))}
        </Timeline>
      )}
    </Panel>
  );
}
