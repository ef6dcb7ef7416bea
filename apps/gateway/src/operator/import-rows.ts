// The rows of an import: what each kind holds, and how it is read.
import { ImportRow, present, type RowOutcome } from '@billhook/contracts';
import {
  type ApiRequest,
  checkSubscriptions,
  dialectNamed,
  endpointSettings,
  importedFields,
  importedFieldsIn,
  importedNumber,
  instant,
  line,
  operatorId,
  parseBody,
  pastInstant,
  type Platform,
  settingsIn,
} from '@billhook/dialects';
import { ACCOUNT_ID_RULE, isAccountId, OPERATOR_ACCOUNT, Refusal } from '@billhook/domain';
import { z } from 'zod';
import {
  clientBody,
  clientRow,
  givenHash,
  givenSecret,
  hashOf,
  keyBody,
  keyRow,
  OAUTH_DIALECT,
} from './credential-input';
import { localeInput } from './locale-input';

const accountId = operatorId.refine(isAccountId, ACCOUNT_ID_RULE);

const account = z.strictObject({
  object: z.literal('account'),
  id: accountId,
  name: line(255).min(1).nullish().describe('By default the id.'),
  email: z.email({ pattern: z.regexes.html5Email }).max(254).nullish(),
  tax_id: line(64).nullish(),
  locale: localeInput.nullish(),
  number: importedNumber.nullish(),
  created_at: pastInstant.nullish(),
  shadow: z.boolean().nullish(),
});

export const rowSchema = z.discriminatedUnion(
  'object',
  [
    account,
    keyBody.extend({ object: z.literal('api_key'), account_id: accountId }),
    clientBody.extend({ object: z.literal('oauth_client'), account_id: accountId }),
    z.strictObject({
      object: z.literal('refresh_token'),
      account_id: accountId.describe('The account that gave its consent.'),
      client_id: line(255).min(1),
      refresh_token: givenSecret,
      secret_sha256: givenHash,
      expires_at: instant.nullish(),
    }),
    z.strictObject({
      object: z.literal('webhook_endpoint'),
      account_id: accountId,
      mode: z.enum(['live', 'test']).default('live'),
      ...endpointSettings.omit({ events: true }).shape,
      ...importedFields.shape,
      url: line(2048),
      // These two are as wide as the widest dialect has them.
      enabled_events: z.array(line(128)).max(500),
      description: line(1024).nullish(),
    }),
  ],
  'must be account, api_key, oauth_client, refresh_token or webhook_endpoint',
);

export function accountRow(given: Omit<z.output<typeof account>, 'object'>): ImportRow {
  const { id } = given;
  if (id === OPERATOR_ACCOUNT) throw Refusal.invalid('id', `${id} is Billhook's own account, and cannot be imported.`);
  return ImportRow.fromPartial({
    account: {
      id,
      name: given.name ?? id,
      email: given.email ?? undefined,
      taxId: given.tax_id || undefined,
      locale: given.locale || undefined,
      number: given.number ?? undefined,
      createdAt: given.created_at ?? undefined,
      shadow: given.shadow ?? undefined,
    },
  });
}

/** Reads the rows of one request. It asks for the catalog once, and checks each event name once. */
export class RowReader {
  private readonly platform: Platform;
  private readonly goodPatterns = new Set<string>();

  constructor(
    private readonly request: ApiRequest,
    platform: Platform,
  ) {
    let types: ReturnType<Platform['catalog']['listEventTypes']> | undefined;
    const listEventTypes = (): NonNullable<typeof types> => (types ??= platform.catalog.listEventTypes({}));
    this.platform = { ...platform, catalog: { ...platform.catalog, listEventTypes } };
  }

  async read(json: Buffer): Promise<ImportRow> {
    const { platform } = this;
    // With no headers, because the row is already in UTF-8.
    const request = { ...this.request, headers: {}, body: json };
    const body = parseBody(request, rowSchema);
    switch (body.object) {
      case 'account':
        return accountRow(body);
      case 'api_key':
        return keyRow(body.account_id, body);
      case 'oauth_client':
        return clientRow(body.account_id, body);
      case 'refresh_token':
        return ImportRow.fromPartial({
          hash: hashOf(body.refresh_token, body.secret_sha256),
          token: {
            kind: OAUTH_DIALECT.refreshTokenKind,
            accountId: body.account_id,
            credentialId: body.client_id,
            expiresAt: body.expires_at ?? undefined,
          },
        });
      case 'webhook_endpoint': {
        const feed = { accountId: body.account_id, livemode: body.mode === 'live' };
        const endpoint = { ...settingsIn({ body, request, platform }), ...importedFieldsIn(body, platform), ...feed };
        await this.checkEvents(feed.accountId, present(endpoint.dialect), body.enabled_events);
        return ImportRow.fromPartial({ endpoint });
      }
    }
  }

  private async checkEvents(accountId: string, dialect: string, patterns: readonly string[]): Promise<void> {
    const keyOf = (pattern: string): string => `${dialect} ${accountId === OPERATOR_ACCOUNT} ${pattern}`;
    const good = patterns.filter((pattern) => this.goodPatterns.has(keyOf(pattern)));
    if (good.length === patterns.length) return;
    await checkSubscriptions(this.platform, accountId, dialectNamed(dialect), patterns, 'enabled_events', good);
    for (const pattern of patterns) this.goodPatterns.add(keyOf(pattern));
  }
}

/** For a route that imports one thing: the row's problem is the route's refusal. */
export async function importOne(platform: Platform, actor: string, row: ImportRow): Promise<RowOutcome> {
  const outcome = present((await platform.endpoints.importRows({ rows: [row], actor })).outcomes[0]);
  if (outcome.problem) throw Refusal.from(outcome.problem);
  return outcome;
}
