export type { BrandImage } from './brand-readers';
export * from './declarations';
export * from './load';
export { SettingError } from './readers';
export * from './quoted-keys';
