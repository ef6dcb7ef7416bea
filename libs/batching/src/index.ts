export * from './batcher';
export * from './persist';
export * from './worker';
