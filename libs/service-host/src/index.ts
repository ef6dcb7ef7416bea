export * from './explain';
export * from './health-server';
export * from './host';
export * from './retention';
export * from './public-url';
export * from './runtime';
export * from './publish-notices';
