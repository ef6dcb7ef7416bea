import { diag, DiagLogLevel, type Meter, metrics } from '@opentelemetry/api';
import { NodeSDK } from '@opentelemetry/sdk-node';
import { type Log, throttledWarning } from './log';
import { Tracer } from './tracer';

/** Starts the SDK, which reads the standard `OTEL_*` settings itself. */
export function startPushing(
  serviceName: string,
  signals: { readonly traces: boolean; readonly metrics: boolean },
  log: Log,
): { tracer?: Tracer; meter?: Meter; stop(): Promise<void> } {
  const { OTEL_SERVICE_NAME, OTEL_RESOURCE_ATTRIBUTES = '', OTEL_LOG_LEVEL } = process.env;
  if (!OTEL_LOG_LEVEL) {
    // Otherwise a collector that is down, or a misspelt setting, would go unmentioned.
    const warn = throttledWarning(log, 'Telemetry is not being exported in full');
    diag.setLogger({ error: warn, warn, info: warn, debug: warn, verbose: warn }, DiagLogLevel.WARN);
  }
  const isNamed = Boolean(OTEL_SERVICE_NAME) || /(^|,)\s*service\.name\s*=/.test(OTEL_RESOURCE_ATTRIBUTES);
  const sdk = new NodeSDK({
    ...(!isNamed && { serviceName }),
    ...(!signals.traces && { spanProcessors: [] }),
    ...(!signals.metrics && { metricReaders: [] }),
    logRecordProcessors: [],
  });
  sdk.start();
  return {
    tracer: signals.traces ? new Tracer() : undefined,
    meter: signals.metrics ? metrics.getMeter('billhook') : undefined,
    stop: () => sdk.shutdown(),
  };
}
