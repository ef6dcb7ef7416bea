// The server takes a batch whole or not at all. A file of several batches needs the server's checks made beforehand,
// or a bad line near its end would leave it half published.
import { fingerprintOf, quoted, Refusal, thinReference } from '@billhook/domain';
import { compileSchema, type PayloadCheck } from '@billhook/payload-schema';
import { type Api, route } from '../client/api';
import { EXIT, Failure } from '../client/failure';
import { say } from '../client/output';
import { faultIn, type Prepared } from './prepared';

interface CatalogEntry {
  readonly name: string;
  readonly status: string;
  readonly names: Record<string, string>;
  readonly schema: object | null;
}

export async function preflight(admin: Api, events: readonly Prepared[]): Promise<void> {
  const catalog = await catalogOf(admin);
  if (!catalog) return say('This key may not read the catalog, so each batch is checked only when it is sent.');
  const types = new Map([
    ...catalog.flatMap((type) => Object.values(type.names).map((name) => [name, type] as const)),
    ...catalog.map((type) => [type.name, type] as const),
  ]);
  const checks = new Map<CatalogEntry, PayloadCheck>();
  const accounts = new Set<string>();
  const keys = new Map<string, { content: string; line?: number }>();

  for (const event of events) {
    const { accountId, livemode = true, idempotencyKey, id, aggregateId } = event.draft;
    const type = types.get(event.draft.type);
    if (!type) throw faultIn(event, `${quoted(event.draft.type)} is not in the event catalog.`);
    if (type.status !== 'available') throw faultIn(event, `${type.name} is ${type.status.replace('_', ' ')}.`);

    const data = event.draft.data ?? thinReference(type.name, aggregateId);
    const check = checks.get(type) ?? compileSchema(JSON.stringify(type.schema ?? {}));
    checks.set(type, check);
    try {
      check(data, 'data');
    } catch (error) {
      throw error instanceof Refusal ? faultIn(event, error.message) : error;
    }

    if (!accounts.has(accountId) && !(await exists(admin, accountId)))
      throw faultIn(event, `There is no account ${quoted(accountId)}.`);
    accounts.add(accountId);

    for (const [what, value] of Object.entries({ 'idempotency key': idempotencyKey, id })) {
      if (value === undefined) continue;
      const key = `${accountId} ${livemode} ${what}: ${value}`;
      const content = fingerprintOf({ ...event.draft, type: type.name, data });
      const first = keys.get(key) ?? { content, line: event.line };
      if (first.content !== content)
        throw faultIn(event, `Line ${first.line} has the same ${what}, for a different event.`);
      keys.set(key, first);
    }
  }
}

/** Undefined for a key that may only publish. */
async function catalogOf(admin: Api): Promise<CatalogEntry[] | undefined> {
  try {
    return (await admin.page<CatalogEntry>('/admin/v1/event_types')).items.map(({ value }) => value);
  } catch (error) {
    if (error instanceof Failure && error.exitCode === EXIT.denied) return undefined;
    throw error;
  }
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
