export * from './built-in';
export * from './definition';
export { type AttemptFacts, type Subject, TooLargeError } from './fields';
export * from './format';
export * from './include-fields';
export * from './recipe';
export { keyOf, type KeyReading } from './signature';
