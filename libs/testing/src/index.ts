export * from './api-client';
export * from './billhook';
export * from './billhook-process';
export * from './name-server';
export * from './receiver';
export * from './shared-servers';
export * from './until';
export * from './table';
