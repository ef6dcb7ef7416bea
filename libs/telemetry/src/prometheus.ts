import type { RequestListener } from 'node:http';
import type { Meter } from '@opentelemetry/api';
import { PrometheusExporter } from '@opentelemetry/exporter-prometheus';
import { MeterProvider } from '@opentelemetry/sdk-metrics';

/**
 * Uses a meter provider of its own. The SDK's takes its readers either from the `OTEL_*` settings or from code, so
 * adding this one there would switch OTLP off.
 */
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
