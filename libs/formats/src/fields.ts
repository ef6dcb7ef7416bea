// What a placeholder can name. Every value is JSON text, so that what was published is never parsed and written again.
import type { Endpoint, Event } from '@billhook/contracts';
import { familyOf, shownEventId, shownEventTime, shownIdOf } from '@billhook/domain';
import { type JsonNode, objectOf, sharedIndexOf } from '@billhook/raw-json';

/** What differs between the attempts of one delivery. */
export interface AttemptFacts {
  readonly id: string;
  readonly number: number;
  readonly now: number;
}

/** What a request is about. */
export interface Subject {
  readonly event: Event;
  readonly endpoint: Endpoint;
}

export interface Scope extends Subject {
  /** The event's type under the format's name for it. */
  readonly type: string;
  readonly attempt?: AttemptFacts;
}

/** JSON text; undefined if the event has no such value. */
export type Field = (scope: Scope) => Buffer | undefined;

/** This event makes a request that is over a limit. */
export class TooLargeError extends Error {}

function json(read: (scope: Scope) => unknown): Field {
  return (scope) => {
    const value = read(scope);
    return value === undefined ? undefined : Buffer.from(JSON.stringify(value));
  };
}

function timeFields(name: string, read: (scope: Scope) => number): [string, Field][] {
  return [
    [`${name}_unix`, json((scope) => Math.floor(read(scope) / 1000))],
    [`${name}_unix_ms`, json(read)],
    [`${name}_iso`, json((scope) => `${new Date(read(scope)).toISOString().slice(0, 19)}Z`)],
    [`${name}_iso_ms`, json((scope) => new Date(read(scope)).toISOString())],
  ];
}

export const EVENT_FIELDS: ReadonlyMap<string, Field> = new Map([
  ['id', json(({ event }) => shownEventId(event))],
  ['type', json(({ type }) => type)],
  ['family', json(({ event }) => familyOf(event.type))],
  ['action', json(({ event }) => event.type.slice(event.type.indexOf('.') + 1))],
  ['created', json(({ event }) => `${new Date(shownEventTime(event)).toISOString().slice(0, 19)}Z`)],
  ...timeFields('created', ({ event }) => shownEventTime(event)),
  ['sequence', json(({ event }) => event.sequence)],
  ['livemode', json(({ event }) => event.livemode)],
  ['test', json(({ event }) => event.testEndpointId !== undefined)],
  ['aggregate_id', json(({ event }) => event.aggregateId)],
  ['company_id', json(({ event }) => event.companyId)],
  ['correlation_id', json(({ event }) => event.correlationId)],
  ['references', json(({ event }) => event.references)],
  ['account_id', json(({ event }) => event.accountId)],
  ['account_number', json(({ endpoint }) => endpoint.accountNumber)],
  ['endpoint_id', json(({ endpoint }) => shownIdOf(endpoint))],
  ['endpoint_number', json(({ endpoint }) => endpoint.number)],
]);

/** Not for a body, which is the same on every attempt, so that the log can show it without storing it. */
export const ATTEMPT_FIELDS: ReadonlyMap<string, Field> = new Map([
  ['timestamp', json(({ attempt }) => Math.floor((attempt?.now ?? 0) / 1000))],
  ...timeFields('timestamp', ({ attempt }) => attempt?.now ?? 0),
  ['attempt', json(({ attempt }) => attempt?.number)],
  ['delivery_id', json(({ attempt }) => attempt?.id)],
  ['url', json(({ endpoint }) => endpoint.url)],
  ['host', json(({ endpoint }) => new URL(endpoint.url).host)],
  ['path', json(({ endpoint }) => pathAndQueryOf(new URL(endpoint.url)))],
]);

/** The fields that hold the payload, and that a path can follow. */
export const PAYLOAD_FIELDS: ReadonlyMap<string, (path: readonly string[]) => Field> = new Map([
  ['data', (path) => (scope) => (path.length > 0 ? dataOf(scope).at(path)?.bytes : scope.event.data)],
  ['resource', (path) => (scope) => dataOf(scope).at([...resourcePathOf(scope), ...path])?.bytes],
  ['related', (path) => (scope) => relatedOf(scope, path)],
] satisfies [string, (path: readonly string[]) => Field][]);

export function metadataField(key: string): Field {
  return json(({ endpoint }) => (Object.hasOwn(endpoint.metadata, key) ? endpoint.metadata[key] : undefined));
}

function pathAndQueryOf({ pathname, search }: URL): string {
  return pathname + search;
}

function dataOf({ event }: Scope): JsonNode {
  return sharedIndexOf(event.data);
}

/** Where in `data` the document is that the event is about. */
function resourcePathOf(scope: Scope): string[] {
  const key = ['object', familyOf(scope.event.type)].find((one) => dataOf(scope).at([one])?.kind === 'object');
  return key === undefined ? [] : [key];
}

/** What `data` holds beside the resource. */
function relatedOf(scope: Scope, path: readonly string[]): Buffer | undefined {
  const [resourceKey] = resourcePathOf(scope);
  if (path.length > 0)
    return resourceKey === undefined || path[0] === resourceKey ? undefined : dataOf(scope).at(path)?.bytes;
  const members = resourceKey === undefined ? [] : (dataOf(scope).writtenMembers() ?? []);
  return objectOf(members.filter(([key]) => key !== resourceKey).map(([, member]) => member));
}
