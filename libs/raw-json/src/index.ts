export * from './compose';
export * from './decode-text';
export * from './json-node';
export type { Choice } from './prune';
export { checkJson, JsonDepthError, type JsonKind, JsonSyntaxError, JsonWidthError, kindOf, textOf } from './scanner';
export * from './shared-index';
export * from './stringify';
