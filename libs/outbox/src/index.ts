export * from './outbox';
export type { Held } from './held-entries';
