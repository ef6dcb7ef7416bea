export * from './arrays';
export * from './database';
export * from './delete-in-batches';
export * from './errors';
export * from './sql-migration';
export * from './query';
