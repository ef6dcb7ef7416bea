import type { RequestListener } from 'node:http';
import { within } from '@billhook/batching';
import type { Environment } from '@billhook/settings';
import type { Log } from './log';
import { Metrics } from './metrics';
import { telemetry } from './telemetry';

export interface RunningTelemetry {
  /** Answers with the metrics in Prometheus's format. */
  readonly scrape?: RequestListener;
  /** Sends what is still buffered, but does not wait long for a collector that is down. */
  stop(): Promise<void>;
}

const FLUSH_WITHIN_MS = 3000;

/** Left alone, the SDK would send to localhost:4318. Here a signal is exported only if a setting asks for it. */
export function isExported(signal: 'TRACES' | 'METRICS', environment: Environment): boolean {
  const value = (name: string): string => environment[name]?.trim() ?? '';
  const exporters = value(`OTEL_${signal}_EXPORTER`);
  if (exporters) return !exporters.split(',').some((name) => name.trim() === 'none');
  return Boolean(value('OTEL_EXPORTER_OTLP_ENDPOINT') || value(`OTEL_EXPORTER_OTLP_${signal}_ENDPOINT`));
}

/** Call once, before any service starts. It loads only those parts of OpenTelemetry that are wanted. */
export async function startTelemetry(serviceName: string, scraped: boolean, log: Log): Promise<RunningTelemetry> {
  if (process.env.OTEL_SDK_DISABLED?.trim().toLowerCase() === 'true') return { stop: async () => undefined };
  const signals = { traces: isExported('TRACES', process.env), metrics: isExported('METRICS', process.env) };
  const pushed =
    signals.traces || signals.metrics ? (await import('./otlp')).startPushing(serviceName, signals, log) : undefined;
  const pulled = scraped ? (await import('./prometheus')).startPrometheus() : undefined;
  const meters = [pushed?.meter, pulled?.meter].filter((meter) => meter !== undefined);
  telemetry.tracer = pushed?.tracer;
  telemetry.metrics = meters.length > 0 ? new Metrics(meters) : undefined;
  return { scrape: pulled?.scrape, stop: async () => void (pushed && (await within(FLUSH_WITHIN_MS, pushed.stop()))) };
}
