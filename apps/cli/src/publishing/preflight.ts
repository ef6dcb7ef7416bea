// The server takes a batch whole or not at all. A file of several batches needs the server's checks made beforehand,
// or a bad line near its end would leave it half published.
import { createHash } from 'node:crypto';
import { quoted, thinReference } from '@billhook/domain';
import { Ajv, type SchemaObject, type ValidateFunction } from 'ajv';
import { Ajv2020 } from 'ajv/dist/2020';
import addFormats from 'ajv-formats';
import { type Api, route } from '../client/api';
import { EXIT, Failure } from '../client/failure';
import { faultIn, type Prepared } from './prepared';

interface CatalogEntry {
  readonly name: string;
  readonly status: string;
  readonly names: Record<string, string>;
  readonly schema: SchemaObject | null;
}

/** As in `event-catalog`. */
const AJV_OPTIONS = { strict: false, logger: false, multipleOfPrecision: 6, addUsedSchema: false } as const;

export async function preflight(admin: Api, events: readonly Prepared[]): Promise<void> {
  const catalog = (await admin.page<CatalogEntry>('/admin/v1/event_types')).items.map(({ value }) => value);
  const types = new Map([
    ...catalog.flatMap((type) => Object.values(type.names).map((name) => [name, type] as const)),
    ...catalog.map((type) => [type.name, type] as const),
  ]);
  const validators = new Map<CatalogEntry, ValidateFunction>();
  const accounts = new Set<string>();
  const keys = new Map<string, { content: string; line?: number }>();

  for (const event of events) {
    const {
      accountId,
      livemode = true,
      idempotencyKey,
      aggregateId,
      companyId,
      correlationId,
      renditions,
    } = event.draft;
    const type = types.get(event.draft.type);
    if (!type) throw faultIn(event, `${quoted(event.draft.type)} is not in the event catalog.`);
    if (type.status !== 'available') throw faultIn(event, `${type.name} is ${type.status.replace('_', ' ')}.`);

    const data = event.draft.data ?? thinReference(type.name, aggregateId);
    const validate = validators.get(type) ?? compile(type.schema ?? {});
    validators.set(type, validate);
    if (!validate(JSON.parse(data.toString()))) {
      const { instancePath = '', message } = validate.errors?.at(-1) ?? {};
      throw faultIn(event, `data${instancePath.replaceAll('/', '.')} ${message}, by the schema of the event's type.`);
    }

    if (!accounts.has(accountId) && !(await exists(admin, accountId)))
      throw faultIn(event, `There is no account ${quoted(accountId)}.`);
    accounts.add(accountId);

    if (idempotencyKey === undefined) continue;
    const key = `${accountId} ${livemode} ${idempotencyKey}`;
    const fields = JSON.stringify([
      type.name,
      aggregateId,
      companyId,
      correlationId,
      Object.entries(renditions).sort(),
    ]);
    const content = createHash('sha256').update(fields).update(data).digest('base64');
    const first = keys.get(key) ?? { content, line: event.line };
    if (first.content !== content)
      throw faultIn(event, `Line ${first.line} has the same idempotency key, for a different event.`);
    keys.set(key, first);
  }
}

function compile(schema: SchemaObject): ValidateFunction {
  const ajv = String(schema.$schema).includes('draft-07') ? new Ajv(AJV_OPTIONS) : new Ajv2020(AJV_OPTIONS);
  return addFormats(ajv).compile(schema);
}

async function exists(admin: Api, account: string): Promise<boolean> {
  try {
    await admin.call('GET', route`/admin/v1/accounts/${account}`);
    return true;
  } catch (error) {
    if (error instanceof Failure && error.exitCode === EXIT.notFound) return false;
    throw error;
  }
}
