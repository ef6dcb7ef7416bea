export * from './declarations';
export * from './load';
export { SettingError } from './readers';
export * from './quoted-keys';
