import { Grid, Stack, Timeline } from '@mantine/core';
import type { ReactNode } from 'react';
import { useParams } from 'react-router';
import { withQuery } from '../api/client';
import { LIVE, useAll, useData } from '../api/hooks';
import type { Attempt, Endpoint, WebhookEvent } from '../api/types';
import { AttemptDetails, ReplayButton } from '../attempts/attempt-details';
import { nameOf } from '../endpoints/health';
import { groupBy } from '../endpoints/subscriptions';
import { Facts, Panel, View, ViewLink } from '../parts/layout';
import { Empty, Loaded } from '../parts/states';
import { JsonBlock, Time } from '../parts/values';

export function EventPage(): ReactNode {
  const path = `/v1/events/${encodeURIComponent(useParams().id ?? '')}`;
  const query = useData<WebhookEvent>(path);
  return (
    <View title={query.data?.type ?? 'Event'} about={query.data && <Time at={query.data.created} exact />}>
      <Loaded query={query}>
        {(event) => (
          <Grid>
            <Grid.Col span={{ base: 12, lg: 7 }}>
              <Deliveries path={`${path}/deliveries`} livemode={event.livemode} />
            </Grid.Col>
            <Grid.Col span={{ base: 12, lg: 5 }}>
              <Panel title="Event">
                <Facts
                  facts={{
                    Id: event.id,
                    Type: <ViewLink to={`/catalog/${event.type}`}>{event.type}</ViewLink>,
                    Document: event.aggregate_id && (
                      <ViewLink to={withQuery('/events', { q: event.aggregate_id })}>{event.aggregate_id}</ViewLink>
                    ),
                    Company: event.company_id,
                    Correlation: event.correlation_id,
                    Sequence: event.sequence,
                    Origin: event.test ? 'A test event for one endpoint' : null,
                  }}
                />
                <JsonBlock label="Payload" json={event.data} />
              </Panel>
            </Grid.Col>
          </Grid>
        )}
      </Loaded>
    </View>
  );
}

function Deliveries({ path, livemode }: { path: string; livemode: boolean }): ReactNode {
  const query = useAll<Attempt>(path, LIVE);
  const endpoints = useAll<Endpoint>('/v1/webhook_endpoints');
  return (
    <Stack>
      <Loaded query={query}>
        {(attempts) =>
          attempts.length === 0 ? (
            <Panel>
              <Empty title="No attempt has been made">
                {livemode
                  ? 'An endpoint gets an event only if, when it happened, the endpoint existed, was not disabled, and had a subscription, company and filter that matched. To send it anyway to one that matches now, recover events on its page.'
                  : 'Events of test mode are recorded but, except to sandbox webhooks, not delivered.'}
              </Empty>
            </Panel>
          ) : (
            <Loaded query={endpoints}>
              {(known) =>
                groupBy(attempts, (attempt) => attempt.webhook_endpoint_id).map(([id, own]) => (
                  <EndpointTimeline key={id} endpoint={known.find((endpoint) => endpoint.id === id)} attempts={own} />
                ))
              }
            </Loaded>
          )
        }
      </Loaded>
    </Stack>
  );
}

function EndpointTimeline({ endpoint, attempts }: { endpoint: Endpoint | undefined; attempts: Attempt[] }): ReactNode {
  const latest = attempts.findLast(({ error_kind }) => error_kind !== 'superseded');
  return (
    <Panel
      title={endpoint ? nameOf(endpoint) : 'A deleted endpoint'}
      about={endpoint ? <ViewLink to={`/endpoints/${endpoint.id}`}>{endpoint.url}</ViewLink> : attempts[0]?.url}
      actions={endpoint && latest && <ReplayButton attempt={latest} />}
    >
      <Timeline bulletSize={14} lineWidth={2}>
        {attempts.map((attempt) => (
          <Timeline.Item key={attempt.id}>
            <AttemptDetails attempt={attempt} isLatest={attempt === latest} />
          </Timeline.Item>
        ))}
      </Timeline>
    </Panel>
  );
}
