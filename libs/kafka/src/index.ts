export * from './batch-consumer';
export * from './dead-letters';
export * from './group-consumer';
export * from './kafka';
export type { KafkaRecord } from './fetch-request';
export { hashOf, type OutgoingRecord } from './producer';
export * from './read-first-records';
export * from './topic-follower';
export * from './topics';
