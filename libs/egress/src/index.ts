export * from './address-guard';
export * from './allowlist';
export * from './connector';
export type { Reply } from './exchange';
export * from './failure';
export * from './resolver';
export * from './sender';
export * from './target';
