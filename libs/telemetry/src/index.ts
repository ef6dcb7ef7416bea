export * from './health';
export * from './log';
export * from './metrics';
export * from './start';
export * from './telemetry';
export * from './traceparent';
export type * from './tracer';
