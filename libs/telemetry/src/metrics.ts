import { within } from '@billhook/batching';
import type { Attributes, Meter, ObservableGauge } from '@opentelemetry/api';
import { COUNTERS, GAUGES, HISTOGRAMS } from './metric-declarations';

export type Reading = readonly [gauge: keyof typeof GAUGES, value: number, labels?: Attributes];

/** How long a scrape waits for a gauge, so that it is answered even while Kafka or PostgreSQL hangs. */
const READ_WITHIN_MS = 4000;

/** Records to each of the meters: one for Prometheus, one for OTLP, or both. */
export class Metrics {
  private readonly counters;
  private readonly histograms;
  private readonly gauges;

  constructor(private readonly meters: readonly Meter[]) {
    this.counters = meters.map((meter) =>
      mapValues(COUNTERS, ([name, description]) => meter.createCounter(name, { description })),
    );
    this.histograms = meters.map((meter) =>
      mapValues(HISTOGRAMS, ([name, description, bounds]) =>
        meter.createHistogram(name, { description, advice: { explicitBucketBoundaries: [...bounds] } }),
      ),
    );
    this.gauges = meters.map((meter) =>
      mapValues(GAUGES, ([name, description]) => meter.createObservableGauge(name, { description })),
    );
  }

  count(counter: keyof typeof COUNTERS, amount: number, labels?: Attributes): void {
    for (const counters of this.counters) counters[counter].add(amount, labels);
  }

  time(histogram: keyof typeof HISTOGRAMS, ms: number, labels?: Attributes): void {
    // A duration can be negative, because its start and end may come from the clocks of two machines.
    for (const histograms of this.histograms) histograms[histogram].record(Math.max(0, ms) / 1000, labels);
  }

  /** `read` runs when the metrics are collected, never twice at once. Whether it worked is a gauge too. */
  observe(source: string, read: () => readonly Reading[] | Promise<readonly Reading[]>): void {
    let running: Promise<readonly Reading[]> | undefined;
    const attempt = async (): Promise<readonly Reading[]> => [...(await read()), ['sourceUp', 1, { source }]];
    const down: readonly Reading[] = [['sourceUp', 0, { source }]];
    const readings = async (): Promise<readonly Reading[]> => {
      const result = (running ??= attempt()
        .catch(() => down)
        .finally(() => (running = undefined)));
      return (await within(READ_WITHIN_MS, result)) ? result : down;
    };
    this.gauges.forEach((gauges, index) => {
      this.meters[index]?.addBatchObservableCallback(async (observer) => {
        for (const [gauge, value, labels] of await readings()) observer.observe(gauges[gauge], value, labels);
      }, Object.values<ObservableGauge>(gauges));
    });
  }
}

function mapValues<Table extends object, To>(
  table: Table,
  convert: (value: Table[keyof Table]) => To,
): Record<keyof Table, To> {
  const entries = Object.entries(table).map(([key, value]) => [key, convert(value as Table[keyof Table])]);
  return Object.fromEntries(entries) as Record<keyof Table, To>;
}
