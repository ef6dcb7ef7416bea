export * from './batcher';
export * from './retry';
export * from './worker';
