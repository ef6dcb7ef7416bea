export * from './decode-text';
export * from './scanner';
export * from './stringify';
