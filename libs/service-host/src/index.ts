export * from './explain';
export * from './health-server';
export * from './host';
export * from './runtime';
