import { formatFrom } from '@billhook/formats';
import { z } from 'zod';
import { isOperator } from '../api/caller';
import { offersFormat } from '../api/offer';
import type { Route } from '../api/route';
import { nativeRoute } from './native-route';
import { wholeList } from './paging';
import { listOf } from './schemas';

const choiceSchema = z
  .strictObject({ object: z.literal('webhook_format'), name: z.string(), description: z.string().nullable() })
  .meta({ id: 'WebhookFormat' });

export const FORMAT_ROUTES: readonly Route[] = [
  nativeRoute({
    method: 'GET',
    path: '/v1/webhook_formats',
    summary: 'List the formats that an endpoint can choose',
    replies: { 200: listOf(choiceSchema) },
    scope: 'webhooks:read',
    async handle({ platform, caller }) {
      const { formats } = await platform.endpoints.listFormats({});
      const offered = formats.filter(({ name }) => isOperator(caller) || offersFormat(platform.offer, name));
      const data = offered.map(({ name, definition }) => ({
        object: 'webhook_format',
        name,
        description: formatFrom(definition).description ?? null,
      }));
      return wholeList(data);
    },
  }),
];
