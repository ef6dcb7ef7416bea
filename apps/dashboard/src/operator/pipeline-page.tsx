import { SimpleGrid } from '@mantine/core';
import type { ReactNode } from 'react';
import { SLOW, useData } from '../api/hooks';
import { DataTable } from '../parts/data-table';
import { Figure, Panel, View, ViewLink } from '../parts/layout';
import { Empty, Loaded } from '../parts/states';
import { Time } from '../parts/values';
import { DeadLetters } from './dead-letters';

interface Lag {
  group: string;
  topic: string;
  lag: number;
}

interface Pipeline {
  lags: Lag[];
  deferred_events: number;
  backlog_size: number;
  oldest_waiting_at: string | null;
  dead_letters: number;
}

interface FailingEndpoint {
  webhook_endpoint_id: string;
  account_id: string;
  livemode: boolean;
  failure_streak: number;
  degraded_since: string | null;
}

/** Records in a retry tier are meant to wait there, so they are no sign of trouble. */
const isRetryTier = ({ topic }: Lag): boolean => /(^|\W)retry\./.test(topic);
const totalOf = (lags: Lag[]): string => lags.reduce((sum, { lag }) => sum + lag, 0).toLocaleString('en');

export function PipelinePage(): ReactNode {
  const pipeline = useData<Pipeline>('/admin/v1/pipeline', SLOW);
  const lags = pipeline.data?.lags;
  return (
    <View title="Pipeline" about="Whether anything is stuck, across all accounts.">
      <Loaded query={pipeline}>
        {(data) => (
          <SimpleGrid cols={{ base: 2, md: 6 }}>
            <Figure label="Consumer lag">{totalOf(data.lags.filter((lag) => !isRetryTier(lag)))}</Figure>
            <Figure label="Deferred events">{data.deferred_events.toLocaleString('en')}</Figure>
            <Figure label="Waiting for a retry">{totalOf(data.lags.filter(isRetryTier))}</Figure>
            <Figure label="Held back">{data.backlog_size.toLocaleString('en')}</Figure>
            <Figure label="Oldest held back">
              <Time at={data.oldest_waiting_at} />
            </Figure>
            <Figure label="Dead letters">{data.dead_letters.toLocaleString('en')}</Figure>
          </SimpleGrid>
        )}
      </Loaded>
      <FailingEndpoints />
      {lags && (
        <Panel
          title="Consumer lag"
          about="Records that a group has yet to finish. In a retry topic they wait until they are due."
        >
          <DataTable
            label="Consumer lag"
            rows={lags.filter(({ lag }) => lag > 0).sort((a, b) => b.lag - a.lag)}
            keyOf={({ group, topic }) => `${group} ${topic}`}
            empty={<Empty title="Every consumer has caught up" />}
            columns={{
              Topic: ({ topic }) => topic,
              Group: ({ group }) => group,
              Records: ({ lag }) => lag.toLocaleString('en'),
            }}
          />
        </Panel>
      )}
      <DeadLetters />
    </View>
  );
}

function FailingEndpoints(): ReactNode {
  return (
    <Panel title="Endpoints that fail most">
      <Loaded query={useData<FailingEndpoint[]>('/admin/v1/failing_endpoints', SLOW)}>
        {(rows) => (
          <DataTable
            label="Endpoints that fail most"
            rows={rows}
            keyOf={(row) => row.webhook_endpoint_id}
            empty={<Empty title="No endpoint is failing" />}
            columns={{
              Endpoint: ({ webhook_endpoint_id: id, account_id: account, livemode }) => (
                <ViewLink to={`/endpoints/${id}`} scope={{ account, mode: livemode ? 'live' : 'test' }}>
                  {id}
                </ViewLink>
              ),
              Account: ({ account_id, livemode }) => (livemode ? account_id : `${account_id} (test mode)`),
              'Failures in a row': ({ failure_streak }) => failure_streak.toLocaleString('en'),
              Since: ({ degraded_since }) => <Time at={degraded_since} />,
            }}
          />
        )}
      </Loaded>
    </Panel>
  );
}
