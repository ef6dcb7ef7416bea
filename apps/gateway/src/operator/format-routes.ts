import { type DeclaredFormat, present } from '@billhook/contracts';
import { bodyText, nativeSchemas, type Platform, type Route, timeOf, wholeList } from '@billhook/dialects';
import { Refusal } from '@billhook/domain';
import { BUILT_IN_FORMATS, definitionSchema } from '@billhook/formats';
import { checkJson, RawJson } from '@billhook/raw-json';
import { z } from 'zod';
import { preview, previewBody, previewSchema } from './format-preview';
import { ADMIN, operatorRoute } from './operator-route';
import { listOf, oneOf } from './schemas';

const FORMATS = `${ADMIN}/formats`;

const formatSchema = z
  .strictObject({
    object: z.literal('format'),
    name: z.string(),
    built_in: z.boolean(),
    version: nativeSchemas.countSchema.describe('Rises with each change.'),
    updated_at: nativeSchemas.timeSchema.nullable(),
    definition: nativeSchemas.anyObject.describe('As it was declared.'),
  })
  .meta({ id: 'Format' });

function presentFormat({ name, version, updatedAt, definition }: DeclaredFormat): object {
  const builtIn = BUILT_IN_FORMATS.has(name);
  const updated = builtIn ? null : timeOf(updatedAt);
  return {
    object: 'format',
    name,
    built_in: builtIn,
    version,
    updated_at: updated,
    definition: new RawJson(definition),
  };
}

async function formatNamed(platform: Platform, name: string, param?: string): Promise<DeclaredFormat> {
  const format = (await platform.endpoints.listFormats({})).formats.find((one) => one.name === name);
  if (!format) throw Refusal.notFound('format', param);
  return format;
}

export const FORMAT_ROUTES: readonly Route[] = [
  operatorRoute({
    method: 'PUT',
    path: `${FORMATS}/:name`,
    summary: 'Declare a wire format, or replace one. Every request from the answer on uses it',
    replies: { 200: oneOf(formatSchema), 201: oneOf(formatSchema) },
    body: definitionSchema.meta({
      examples: [{ body: { event: '{{type}}', payload: '{{data}}' }, signature: { header: 'X-Acme-Signature' } }],
    }),
    async handle({ request, platform, param }) {
      // From the raw text, so that the template keeps its key order and the spelling of its numbers.
      const definition = checkJson(bodyText(request)).toString();
      const { format, created } = await platform.endpoints.putFormat({ name: param('name'), definition });
      return { status: created ? 201 : 200, body: { data: presentFormat(present(format)) } };
    },
  }),

  operatorRoute({
    method: 'GET',
    path: FORMATS,
    needs: 'read',
    summary: 'List the formats, the built-in ones first',
    replies: { 200: listOf(formatSchema) },
    handle: async ({ platform }) => wholeList((await platform.endpoints.listFormats({})).formats.map(presentFormat)),
  }),

  operatorRoute({
    method: 'GET',
    path: `${FORMATS}/:name`,
    needs: 'read',
    summary: 'Read a format',
    replies: { 200: oneOf(formatSchema) },
    async handle({ platform, param }) {
      return { status: 200, body: { data: presentFormat(await formatNamed(platform, param('name'))) } };
    },
  }),

  operatorRoute({
    method: 'DELETE',
    path: `${FORMATS}/:name`,
    summary: 'Delete a format that no endpoint uses',
    replies: { 204: null },
    async handle({ platform, param }) {
      await platform.endpoints.deleteFormat({ name: param('name') });
      return { status: 204 };
    },
  }),

  operatorRoute({
    method: 'POST',
    path: `${FORMATS}/preview`,
    summary: 'Show the request that a format makes of an event. Nothing is stored or sent',
    replies: { 200: oneOf(previewSchema) },
    body: previewBody,
    async handle({ request, platform, body }) {
      const named = body.format === undefined ? undefined : await formatNamed(platform, body.format, 'format');
      return { status: 200, body: { data: await preview(platform, body, bodyText(request), named?.definition) } };
    },
  }),
];
