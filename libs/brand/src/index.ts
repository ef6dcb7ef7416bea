export * from './accent';
export * from './brand';
