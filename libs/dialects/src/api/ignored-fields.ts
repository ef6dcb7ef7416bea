// The vendors' APIs accept fields that they do not know, so a misspelt one cannot be refused. It is named instead.
import { membersOf } from '@billhook/raw-json';
import { z } from 'zod';
import { bodyText } from './input';
import type { ApiReply, ApiRequest, Route } from './route';

const MAX_NAMED = 20;
const MAX_NAME_LENGTH = 60;
/** What other webhook APIs call a field. */
const OTHER_NAMES: Readonly<Record<string, string>> = {
  enabled: 'status',
  disabled: 'status',
  active: 'status',
  header: 'custom_headers',
  timeout: 'timeout_seconds',
  eventtype: 'enabled_events',
};

type Described = Pick<Route, 'method' | 'body' | 'replies'>;

/** Adds to the `Warning` header. The request has succeeded, so its body is known to be empty or JSON. */
export function namingIgnoredFields(reply: ApiReply, request: ApiRequest, route: Described): ApiReply {
  const warnings = warningsFor(request, route).map((text) => `299 - "${text}"`);
  if (warnings.length === 0) return reply;
  const Warning = [reply.headers?.Warning ?? [], warnings].flat().join(', ');
  return { ...reply, headers: { ...reply.headers, Warning } };
}

function warningsFor(request: ApiRequest, route: Described): string[] {
  const known = fieldsOf(route.body);
  if (known.length === 0 || request.body.length === 0) return [];
  // An update may send back what it has read. But whoever sends a secret expects it to be used.
  const echoes = route.method === 'POST' ? [] : fieldsOf(route.replies?.[200]).filter((name) => name !== 'secret');
  const ignored = (membersOf(bodyText(request)) ?? []).flatMap(([name, value]) =>
    known.includes(name) || echoes.includes(name) || value.toString() === 'null' ? [] : name,
  );
  const names = [...new Set(ignored)];
  const warnings = names.slice(0, MAX_NAMED).map((name) => {
    const meant = known.find((field) => stemOf(field) === stemOf(name) || field === OTHER_NAMES[stemOf(name)]);
    return `${headerSafe(name)} was ignored: it cannot be set here.${meant ? ` Did you mean ${meant}?` : ''}`;
  });
  return names.length > MAX_NAMED ? [...warnings, `${names.length - MAX_NAMED} more fields were ignored.`] : warnings;
}

/** Those of the `data` of an envelope too. */
function fieldsOf(schema: z.ZodType | null | undefined): string[] {
  if (!(schema instanceof z.ZodObject)) return [];
  return [...Object.keys(schema.shape), ...fieldsOf(schema.shape.data as z.ZodType | undefined)];
}

function stemOf(name: string): string {
  return name.toLowerCase().replace(/[\s_-]|s$/g, '');
}

function headerSafe(name: string): string {
  return encodeURIComponent(name.slice(0, MAX_NAME_LENGTH).toWellFormed()).slice(0, 2 * MAX_NAME_LENGTH);
}
