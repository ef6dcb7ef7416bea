export * from './client';
export * from './peers';
export * from './server';
export * from './tls';
export * from './transport';
