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
import { number, timeFormat } from '../parts/wording';
import { common } from '../texts/common';
import { t } from '../texts/endpoints';
import { seriesOf } from './series';

const MINUTE_MS = 60_000;
const CLOCK = timeFormat({ timeStyle: 'short' });
const DAY_AND_HOUR = timeFormat({ weekday: 'short', hour: 'numeric' });

const DAY = { value: '', label: 'chart.day', stepMs: 60 * MINUTE_MS, steps: 24, format: CLOCK } as const;
const PERIODS = [
  { value: 'hour', label: 'chart.hour', stepMs: 5 * MINUTE_MS, steps: 12, format: CLOCK },
  DAY,
  { value: 'week', label: 'chart.week', stepMs: 360 * MINUTE_MS, steps: 28, format: DAY_AND_HOUR },
] as const;

/** Room for the highest label. */
const MARGIN = { top: 8, right: 8 };
const SHARED = {
  h: 140,
  dataKey: 'time',
  xAxisProps: { minTickGap: 40 },
  yAxisProps: { allowDecimals: false, width: 48, interval: 0 },
  textColor: 'dimmed',
  valueFormatter: number,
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
      return points.map((point) => ({ ...point, time: format(point.start) }));
    },
    LIVE,
  );

  return (
    <Panel
      title={t('chart')}
      actions={
        <NativeSelect
          aria-label={t('chart.period')}
          data={PERIODS.map((option) => ({ value: option.value, label: t(option.label) }))}
          value={value}
          onChange={(event) => setPeriod(event.target.value)}
        />
      }
    >
      <Loaded query={query}>
        {(points) => {
          const [delivered = 0, failed = 0] = (['delivered', 'failed'] as const).map((outcome) =>
            points.reduce((sum, point) => sum + point[outcome], 0),
          );
          if (!delivered && !failed) return <Empty title={t('chart.none')} />;
          return (
            <SimpleGrid cols={{ base: 1, md: 2 }} spacing="xl">
              <div>
                <Text size="sm" mb="sm">
                  {t('chart.sums', { delivered, failed })}
                </Text>
                <BarChart
                  {...SHARED}
                  data={points}
                  type="stacked"
                  barChartProps={{ margin: MARGIN, title: t('chart.attempts') }}
                  series={[
                    { name: 'delivered', label: common('status.delivered'), color: 'teal.6' },
                    { name: 'failed', label: common('status.failed'), color: 'red.7' },
                  ]}
                />
              </div>
              <div>
                <Text size="sm" mb="sm">
                  {t('chart.latency.about')}
                </Text>
                <LineChart
                  {...SHARED}
                  data={points}
                  curveType="linear"
                  connectNulls={false}
                  lineChartProps={{ margin: MARGIN, title: t('chart.latency') }}
                  series={[{ name: 'latency', label: t('chart.milliseconds'), color: 'var(--mantine-color-anchor)' }]}
                />
              </div>
            </SimpleGrid>
          );
        }}
      </Loaded>
    </Panel>
  );
}
