import '@mantine/charts/styles.css';
import { BarChart, LineChart } from '@mantine/charts';
import { NativeSelect, SimpleGrid, Text } from '@mantine/core';
import type { ReactNode } from 'react';
import { endpointPath, withQuery } from '../api/client';
import { LIVE, useLoaded } from '../api/hooks';
import { useFilter } from '../api/scope';
import type { Bucket, Page } from '../api/types';
import { Panel } from '../parts/layout';
import { Empty, Loaded } from '../parts/states';
import { seriesOf } from './series';

const MINUTE_MS = 60_000;
const CLOCK = new Intl.DateTimeFormat(undefined, { timeStyle: 'short' });
const DAY_AND_HOUR = new Intl.DateTimeFormat(undefined, { weekday: 'short', hour: 'numeric' });

const DAY = { value: '', label: 'Last 24 hours', stepMs: 60 * MINUTE_MS, steps: 24, format: CLOCK };
const PERIODS = [
  { value: 'hour', label: 'Last hour', stepMs: 5 * MINUTE_MS, steps: 12, format: CLOCK },
  DAY,
  { value: 'week', label: 'Last 7 days', stepMs: 360 * MINUTE_MS, steps: 28, format: DAY_AND_HOUR },
];

/** Room for the highest label. */
const MARGIN = { top: 8, right: 8 };
const SHARED = {
  h: 140,
  dataKey: 'time',
  xAxisProps: { minTickGap: 40 },
  yAxisProps: { allowDecimals: false, width: 48, interval: 0 },
  textColor: 'dimmed',
};

export function Charts({ endpointId }: { endpointId: string }): ReactNode {
  const [period, setPeriod] = useFilter('period');
  const { value, stepMs, steps, format } = PERIODS.find((candidate) => candidate.value === period) ?? DAY;
  const query = useLoaded(
    ['statistics', endpointId, value],
    async (get) => {
      const from = (Math.floor(Date.now() / stepMs) - steps + 1) * stepMs;
      const path = withQuery(`${endpointPath(endpointId)}/statistics`, { since: new Date(from).toISOString() });
      const points = seriesOf((await get<Page<Bucket>>(path)).data, from, stepMs, steps);
      return points.map((point) => ({ ...point, time: format.format(point.start) }));
    },
    LIVE,
  );

  return (
    <Panel
      title="Traffic"
      actions={
        <NativeSelect
          aria-label="Period"
          data={PERIODS.map((option) => ({ value: option.value, label: option.label }))}
          value={value}
          onChange={(event) => setPeriod(event.target.value)}
        />
      }
    >
      <Loaded query={query}>
        {(points) => {
          const [delivered, failed] = (['delivered', 'failed'] as const).map((outcome) =>
            points.reduce((sum, point) => sum + point[outcome], 0),
          );
          if (!delivered && !failed) return <Empty title="No attempts in this period" />;
          return (
            <SimpleGrid cols={{ base: 1, md: 2 }} spacing="xl">
              <div>
                <Text size="sm" mb="sm">
                  {delivered?.toLocaleString('en')} delivered, {failed?.toLocaleString('en')} failed
                </Text>
                <BarChart
                  {...SHARED}
                  data={points}
                  type="stacked"
                  barChartProps={{ margin: MARGIN, title: 'Delivered and failed attempts' }}
                  series={[
                    { name: 'delivered', label: 'Delivered', color: 'teal.6' },
                    { name: 'failed', label: 'Failed', color: 'red.7' },
                  ]}
                />
              </div>
              <div>
                <Text size="sm" mb="sm">
                  Mean latency in milliseconds
                </Text>
                <LineChart
                  {...SHARED}
                  data={points}
                  curveType="linear"
                  connectNulls={false}
                  lineChartProps={{ margin: MARGIN, title: 'Mean latency' }}
                  series={[{ name: 'latency', label: 'Milliseconds', color: 'indigo.6' }]}
                />
              </div>
            </SimpleGrid>
          );
        }}
      </Loaded>
    </Panel>
  );
}
