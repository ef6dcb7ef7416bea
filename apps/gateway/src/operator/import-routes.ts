import { setImmediate as giveWay } from 'node:timers/promises';
import { type ImportRow, present, RowOutcome } from '@billhook/contracts';
import { type ApiRequest, bodyText, line, parseBody, type Route, wholeNumber } from '@billhook/dialects';
import { Refusal } from '@billhook/domain';
import { itemsOf, valueAt } from '@billhook/raw-json';
import { z } from 'zod';
import { OAUTH_DIALECT } from './credential-input';
import { presentRow } from './export-rows';
import { RowReader, rowSchema } from './import-rows';
import { ADMIN, operatorRoute } from './operator-route';
import { listOf, oneOf } from './schemas';

const MAX_ROWS = 2000;
const MAX_BODY_BYTES = 8 * 1024 * 1024;
/** Even with the largest certificates and headers, a page stays within one gRPC message. */
const MAX_EXPORT_ROWS = 200;
/** After this many rows, the other calls of the process get a turn. */
const ROWS_PER_TURN = 100;

const envelope = z.strictObject({
  rows: z.array(z.unknown()).min(1).max(MAX_ROWS),
  dry_run: z.boolean().default(false).describe("Change nothing, and answer 200 with each row's error, if it has one."),
  new_secrets: z.boolean().default(false).describe('Make a signing secret for an endpoint that comes without one.'),
  pending: z
    .strictObject({
      accounts: z.array(line(128)).max(MAX_ROWS).default([]),
      oauth_clients: z.array(line(255)).max(MAX_ROWS).default([]),
      endpoints: z.record(line(133), z.int32().min(0)).default({}).describe('Counts, by <account id>/<mode>.'),
    })
    .optional()
    .describe('For a dry run in several calls: what the earlier ones would have made.'),
});

const outcomeSchema = z.strictObject({
  id: z.string().nullable().describe('Null in a dry run, and beside an error.'),
  status: z.enum(['new', 'existing', 'refused']),
  differs: z.array(z.string()).describe('The fields in which an existing one differs. It is left as it is.'),
  error: z.strictObject({ code: z.string(), message: z.string(), param: z.string().nullable() }).nullable(),
});

/** The engine's names for fields that a row calls otherwise. */
const ROW_FIELDS: Readonly<Record<string, string>> = { events: 'enabled_events', livemode: 'mode' };

function presentOutcome(
  { id, existed, differs, problem }: RowOutcome,
  isDryRun: boolean,
): z.input<typeof outcomeSchema> {
  return {
    id: (!isDryRun && id) || null,
    status: problem ? 'refused' : existed ? 'existing' : 'new',
    differs: differs.map((name) => ROW_FIELDS[name] ?? name),
    error: problem ? { code: problem.code, message: problem.message, param: problem.param ?? null } : null,
  };
}

/** From the raw text, because parsing rounds the numbers of a filter. */
async function readRows(request: ApiRequest, reader: RowReader): Promise<(ImportRow | Refusal)[]> {
  const rows: (ImportRow | Refusal)[] = [];
  for (const json of itemsOf(present(valueAt(bodyText(request), ['rows']))) ?? []) {
    const row = await reader.read(json).catch((error: unknown) => {
      if (error instanceof Refusal && error.kind !== 'unavailable') return error;
      throw error;
    });
    if (rows.push(row) % ROWS_PER_TURN === 0) await giveWay();
  }
  return rows;
}

export const IMPORT_ROUTES: readonly Route[] = [
  {
    ...operatorRoute({
      method: 'POST',
      path: `${ADMIN}/import`,
      summary: 'Import accounts, API keys, OAuth clients, refresh tokens and endpoints, with their ids and secrets',
      description: 'If one row is refused, none is imported. What is there already is left as it is.',
      replies: { 200: oneOf(z.array(outcomeSchema).describe('In the order of the rows.')) },
      maxBodyBytes: MAX_BODY_BYTES,
      async handle({ request, platform, actor }) {
        const { dry_run: dryRun, new_secrets: newSecrets, pending } = parseBody(request, envelope);
        const read = await readRows(request, new RowReader(request, platform));
        const rows = read.filter((row): row is ImportRow => !(row instanceof Refusal));
        const { outcomes: stored } = await platform.endpoints.importRows({
          ...{ rows, newSecrets, actor },
          dryRun: dryRun || rows.length < read.length,
          pending: dryRun && pending ? { ...pending, oauthClients: pending.oauth_clients } : undefined,
        });
        const outcomes = read.map((row) =>
          row instanceof Refusal ? RowOutcome.fromPartial({ problem: row.toProblem() }) : present(stored.shift()),
        );
        const bad = outcomes.findIndex(({ problem }) => problem);
        const problem = outcomes[bad]?.problem;
        if (problem && !dryRun)
          throw Refusal.invalid(problem.param, problem.message, problem.code).under(`rows.${bad}`);
        return { status: 200, body: { data: outcomes.map((outcome) => presentOutcome(outcome, dryRun)) } };
      },
    }),
    // Only for the reference: each row is checked by itself, so that a dry run can name every bad one.
    body: envelope.extend({ rows: z.array(rowSchema).min(1).max(MAX_ROWS) }),
  },

  operatorRoute({
    method: 'GET',
    path: `${ADMIN}/export`,
    summary: 'List accounts, API keys, OAuth clients and endpoints as the rows of an import',
    replies: { 200: listOf(z.looseObject({ object: z.string() }).describe('A row of POST /admin/v1/import.')) },
    query: z.strictObject({
      account_id: line(128).optional(),
      secrets: z
        .enum(['true', 'false'])
        .default('false')
        .describe("With endpoints' secrets and headers, the hashes of keys, and refresh tokens."),
      limit: wholeNumber(1, MAX_EXPORT_ROWS).default(100),
      starting_after: line(1024).optional().describe("A page's next_cursor."),
    }),
    async handle({ platform, query }) {
      const { rows, nextCursor = null } = await platform.endpoints.exportRows({
        accountId: query.account_id,
        withSecrets: query.secrets === 'true',
        tokenKind: OAUTH_DIALECT.refreshTokenKind,
        cursor: query.starting_after,
        limit: query.limit,
      });
      const body = { data: rows.map(presentRow), has_more: nextCursor !== null, next_cursor: nextCursor };
      return { status: 200, headers: { 'Cache-Control': 'no-store' }, body };
    },
  }),
];
