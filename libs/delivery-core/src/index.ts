// The rules of a delivery. Nothing in this library does I/O, reads a clock, sets a timer or draws a random number.
// Start at `step.ts`; `messages.ts` lists what goes in and out, and `rules/` has what needs no state at all.
export * from './backlog';
export * from './deferred';
export * from './driver';
export * from './endpoint-directory';
export * from './lane/fair-share';
export type { FeedPage, FeedQuery, Input, LogWrite } from './messages';
export { parseRetryAfter } from './rules/ladder';
export * from './rules/outcome';
export * from './rules/owed';
export * from './rules/recovery';
export * from './rules/repair';
export * from './rules/runs';
export * from './rules/status';
export * from './shard/recall';
export type { Shard, ShardSetup, SourceRecord } from './state';
export * from './step';
export * from './timing';
export type { Moment } from './turn';
