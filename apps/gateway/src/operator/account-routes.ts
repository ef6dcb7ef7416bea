import { type Account, present } from '@billhook/contracts';
import { importedNumber, line, pageOf, pastInstant, type Route, timeOf, wholeNumber } from '@billhook/dialects';
import { isAccountId } from '@billhook/domain';
import { z } from 'zod';
import { accountRow, importOne } from './import-rows';
import { localeInput } from './locale-input';
import { ADMIN, operatorRoute } from './operator-route';
import { accountSchema, listOf, oneOf } from './schemas';

export const ACCOUNT = `${ADMIN}/accounts/:id`;

const switchedAccountSchema = accountSchema.extend({
  last_shadow_sequence: z
    .int()
    .nullable()
    .describe('The live events after this sequence number are sent. Null if it was never in shadow mode.'),
});

function presentAccount({ id, number, name, email, taxId, locale, shadow, createdAt, updatedAt }: Account): object {
  return {
    id,
    object: 'account',
    number,
    name,
    email: email ?? null,
    tax_id: taxId ?? '',
    locale: locale || null,
    shadow: shadow ?? false,
    created_at: timeOf(createdAt),
    updated_at: timeOf(updatedAt),
  };
}

export const ACCOUNT_ROUTES: readonly Route[] = [
  operatorRoute({
    method: 'PUT',
    path: ACCOUNT,
    summary: 'Create an account under your own id, or replace its name, e-mail address, tax id and locale',
    replies: { 200: oneOf(accountSchema), 201: oneOf(accountSchema) },
    body: z.strictObject({
      name: line(255).min(1),
      email: z.email({ pattern: z.regexes.html5Email }).max(254).nullish(),
      tax_id: line(64).nullish().describe('Left out, it stays as it is. null or "" removes it.'),
      locale: localeInput
        .nullish()
        .describe(
          'The language of its portal and e-mails, such as `es` or `de-AT`. Left out, it stays as it is. null or "" removes it.',
        ),
      shadow: z.boolean().optional().describe('Whether new events are only logged. Left out, it stays as it is.'),
      number: importedNumber.nullish().describe('The integer id that it has in your system. It cannot change.'),
      created_at: pastInstant.nullish().describe('When it was made in your system. Only a new account takes it.'),
    }),
    async handle({ platform, param, body, actor }) {
      const { number, created_at: createdAt } = body;
      const isImported = (number ?? createdAt ?? undefined) !== undefined && isAccountId(param('id'));
      const imported = isImported && (await importOne(platform, actor, accountRow({ ...body, id: param('id') })));
      const { account, created } = await platform.access.putAccount({
        id: param('id'),
        name: body.name,
        email: body.email ?? undefined,
        taxId: body.tax_id === null ? '' : body.tax_id,
        locale: body.locale === null ? '' : body.locale,
        shadow: body.shadow,
      });
      return {
        status: created || (imported && !imported.existed) ? 201 : 200,
        body: { data: presentAccount(present(account)) },
      };
    },
  }),

  operatorRoute({
    method: 'POST',
    path: `${ACCOUNT}/switch_over`,
    summary: 'End shadow mode: later events are sent, and earlier ones never',
    replies: { 200: oneOf(switchedAccountSchema) },
    async handle({ platform, param }) {
      const { account, shadowThrough } = await platform.access.switchOver({ id: param('id') });
      const data = { ...presentAccount(present(account)), last_shadow_sequence: shadowThrough ?? null };
      return { status: 200, body: { data } };
    },
  }),

  operatorRoute({
    method: 'GET',
    path: `${ADMIN}/accounts`,
    needs: 'read',
    summary: 'List accounts, by id',
    replies: { 200: listOf(accountSchema) },
    query: z.strictObject({
      limit: wholeNumber(1, 100).default(25),
      starting_after: line(128).optional(),
      search: line(255)
        .optional()
        .describe('Only those whose name or id holds each of these words, whatever the case and the accents.'),
    }),
    async handle({ platform, query }) {
      const { accounts, hasMore } = await platform.access.listAccounts({
        limit: query.limit,
        startingAfter: query.starting_after,
        search: query.search,
      });
      return { status: 200, body: pageOf(accounts, hasMore, presentAccount) };
    },
  }),

  operatorRoute({
    method: 'GET',
    path: ACCOUNT,
    needs: 'read',
    summary: 'Read an account',
    replies: { 200: oneOf(accountSchema) },
    handle: async ({ platform, param }) => ({
      status: 200,
      body: { data: presentAccount(await platform.access.getAccount({ id: param('id') })) },
    }),
  }),

  operatorRoute({
    method: 'DELETE',
    path: ACCOUNT,
    summary: 'Erase an account with its keys, endpoints, events and attempts',
    replies: { 204: null },
    async handle({ platform, param }) {
      await platform.access.deleteAccount({ id: param('id') });
      return { status: 204 };
    },
  }),
];
