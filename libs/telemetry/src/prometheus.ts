import type { RequestListener } from 'node:http';
import type { Meter } from '@opentelemetry/api';
import { PrometheusExporter } from '@opentelemetry/exporter-prometheus';
import { MeterProvider } from '@opentelemetry/sdk-metrics';

/** Apart from the SDK's own provider, which takes its readers either all from the settings or all from the code. */
export function startPrometheus(): { meter: Meter; scrape: RequestListener } {
  const exporter = new PrometheusExporter({
    preventServerStart: true,
    withoutScopeInfo: true,
    withoutTargetInfo: true,
  });
  return {
    meter: new MeterProvider({ readers: [exporter] }).getMeter('billhook'),
    scrape: (request, response) => exporter.getMetricsRequestHandler(request, response),
  };
}
