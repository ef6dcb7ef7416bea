export * from './event-store';
export * from './stream-event';
