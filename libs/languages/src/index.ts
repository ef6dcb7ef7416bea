export * from './locales';
export * from './translator';
