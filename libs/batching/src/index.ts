export * from './batcher';
export * from './retry';
export * from './worker';
export * from './isolate';
