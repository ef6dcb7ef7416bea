export * from './accent';
