import { isExported } from './start';

const COLLECTOR = 'http://127.0.0.1:1';

it.each([
  [{}, []],
  [{ OTEL_SERVICE_NAME: 'billing', OTEL_EXPORTER_OTLP_ENDPOINT: ' ' }, []],
  [{ OTEL_EXPORTER_OTLP_ENDPOINT: COLLECTOR }, ['TRACES', 'METRICS']],
  [{ OTEL_EXPORTER_OTLP_TRACES_ENDPOINT: COLLECTOR }, ['TRACES']],
  [{ OTEL_EXPORTER_OTLP_ENDPOINT: COLLECTOR, OTEL_TRACES_EXPORTER: 'none' }, ['METRICS']],
  [{ OTEL_TRACES_EXPORTER: 'console' }, ['TRACES']],
])('with %j it exports %j', (environment, signals) => {
  expect((['TRACES', 'METRICS'] as const).filter((signal) => isExported(signal, environment))).toEqual(signals);
});
