export * from './encryption';
export * from './endpoint-secrets';
export * from './tokens';
