import type { DeclaredFormat, Endpoint, PutFormatReply } from '@billhook/contracts';
import { Database, type Sql, textArray } from '@billhook/database';
import { dialectNamed, formatOf } from '@billhook/dialects';
import { quoted, Refusal } from '@billhook/domain';
import { BUILT_IN_FORMATS, compileFormat, formatName, MAX_FORMATS } from '@billhook/formats';
import type { SecretShape } from '@billhook/secrets';
import { Injectable } from '@nestjs/common';
import { EndpointsTopic } from '../endpoints/endpoints-topic';
import { FormatRow } from '../storage/entities';

/**
 * The operator's formats. They travel on the `endpoints` topic, so the lease that makes a change to an endpoint count
 * once it is answered does the same for them. A deleted format keeps its row, with no definition: if its name is used
 * again, the versions must go on rising.
 */
@Injectable()
export class Formats {
  constructor(
    private readonly database: Database,
    private readonly topic: EndpointsTopic,
  ) {}

  /** The built-in ones first. */
  async list(): Promise<DeclaredFormat[]> {
    const builtIn = [...BUILT_IN_FORMATS].map(([name, definition]) => ({ name, definition, version: 0, updatedAt: 0 }));
    return [...builtIn, ...(await this.stored()).filter(({ definition }) => definition !== '')];
  }

  /** Deleted ones too. */
  async stored(): Promise<DeclaredFormat[]> {
    return (await this.database.manager.find(FormatRow, { order: { name: 'ASC' } })).map(declared);
  }

  async put(name: string, definition: string): Promise<PutFormatReply> {
    refuseIfBuiltIn(name);
    const problem = formatName.safeParse(name).error?.issues[0]?.message;
    if (problem) throw Refusal.invalid('name', `name ${problem}.`);
    compileFormat(definition);
    return this.change(name, async (sql, known) => {
      const created = !known?.definition;
      if (created) await checkRoom(sql);
      const format = known?.definition === definition ? declared(known) : await this.write(sql, name, definition);
      return { format, created };
    });
  }

  async delete(name: string): Promise<void> {
    refuseIfBuiltIn(name);
    await this.change(name, async (sql, known) => {
      if (!known?.definition) throw Refusal.notFound('format');
      const [user] = await sql.query<{ id: string; account_id: string; count: number }>(
        'SELECT id, account_id, count(*) OVER () FROM subscription.endpoints WHERE format = $1 AND NOT deleted LIMIT 1',
        [name],
      );
      if (user) {
        const users = user.count === 1 ? '1 endpoint:' : `${user.count} endpoints, such as`;
        const message = `The format is used by ${users} ${user.id} of the account ${user.account_id}.`;
        throw new Refusal('conflict', 'format_in_use', message);
      }
      await this.write(sql, name, '');
    });
  }

  /** Queues the format's record again, in the place of the version that the topic still has. */
  async republish(name: string, publishedVersion?: number): Promise<void> {
    await this.database.transaction(async (sql) => {
      const known = await lock(sql, name);
      if (known) await this.topic.addFormat(sql, declared(known), publishedVersion);
    });
  }

  async republishAll(): Promise<void> {
    for (const { name } of await this.stored()) await this.republish(name);
  }

  /** Refuses a name that an endpoint cannot choose. In a transaction, it holds off the format's deletion. */
  async require(name: string, sql: Sql = this.database): Promise<void> {
    if (BUILT_IN_FORMATS.has(name)) return;
    const found =
      formatName.safeParse(name).success &&
      (await sql.query(`SELECT FROM subscription.formats WHERE name = $1 AND definition <> '' FOR SHARE`, [name]));
    if (!found || found.length === 0)
      throw Refusal.invalid('format', `There is no format ${quoted(name)}. GET /v1/webhook_formats lists them.`);
  }

  /** The endpoints, each with the definition of its format if the operator has declared that. */
  async defining<One extends Pick<Endpoint, 'format' | 'formatDefinition'>>(endpoints: One[]): Promise<One[]> {
    const names = endpoints.flatMap(({ format }) => (format && !BUILT_IN_FORMATS.has(format) ? [format] : []));
    if (names.length === 0) return endpoints;
    const rows = await this.database.query<FormatRow>(
      `SELECT name, definition FROM subscription.formats WHERE name = ANY($1::text[]) AND definition <> ''`,
      [textArray(names)],
    );
    const definitions = new Map(rows.map(({ name, definition }) => [name, definition]));
    return endpoints.map((endpoint) => ({ ...endpoint, formatDefinition: definitions.get(endpoint.format ?? '') }));
  }

  /** What a new secret of the endpoint has to look like. */
  async secretShapeOf({ format: name, dialect }: Pick<Endpoint, 'format' | 'dialect'>): Promise<SecretShape> {
    const [choice = {}] = await this.defining([{ format: name }]);
    const format = formatOf(choice);
    return { prefix: (format ?? dialectNamed(dialect)).secretPrefix, isHex: format?.keyReading === 'hex' };
  }

  private async change<T>(name: string, work: (sql: Sql, known: FormatRow | undefined) => Promise<T>): Promise<T> {
    await this.topic.checkReachable('Formats');
    const result = await this.database.transaction(async (sql) => work(sql, await lock(sql, name)));
    await this.topic.takeEffect(true);
    return result;
  }

  private async write(sql: Sql, name: string, definition: string): Promise<DeclaredFormat> {
    await sql.query(
      `INSERT INTO subscription.formats AS stored VALUES ($1, 1, $2, now())
       ON CONFLICT (name) DO UPDATE SET version = stored.version + 1, definition = $2, updated_at = now()`,
      [name, definition],
    );
    const format = declared(await sql.manager.findOneByOrFail(FormatRow, { name }));
    await this.topic.addFormat(sql, format, format.version > 1 ? format.version - 1 : undefined);
    return format;
  }
}

/** Lets formats change one at a time, so that they can be counted, and waits for endpoints that are choosing this one. */
async function lock(sql: Sql, name: string): Promise<FormatRow | undefined> {
  await sql.query('LOCK subscription.formats IN SHARE ROW EXCLUSIVE MODE');
  return (await sql.manager.findOne(FormatRow, { where: { name }, lock: { mode: 'pessimistic_write' } })) ?? undefined;
}

async function checkRoom(sql: Sql): Promise<void> {
  const rows = await sql.query(`SELECT FROM subscription.formats WHERE definition <> ''`);
  if (rows.length >= MAX_FORMATS) throw Refusal.invalid(undefined, `There can be at most ${MAX_FORMATS} formats.`);
}

function refuseIfBuiltIn(name: string): void {
  if (!BUILT_IN_FORMATS.has(name)) return;
  const message = `The format ${name} is built in, and cannot be changed. Declare a copy under another name.`;
  throw new Refusal('conflict', 'resource_conflict', message, 'name');
}

function declared({ name, version, definition, updated_at }: FormatRow): DeclaredFormat {
  return { name, version, definition, updatedAt: updated_at.getTime() };
}
