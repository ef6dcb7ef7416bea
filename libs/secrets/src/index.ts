export * from './encryption';
export * from './endpoint-secrets';
export * from './tokens';
export * from './checked-credentials';
