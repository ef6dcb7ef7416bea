import { queryOnce } from '@billhook/testing';

export type Dump = Record<string, Record<string, unknown>[]>;

/** Every row of every table, whichever tables there are, but for the lists of migrations. */
export async function dumpDatabase(url: string | undefined): Promise<Dump> {
  const tables: { name: string }[] = await queryOnce(
    url,
    `SELECT schemaname || '.' || tablename AS name FROM pg_tables
     WHERE schemaname NOT IN ('pg_catalog', 'information_schema') AND tablename <> 'migrations' ORDER BY name`,
  );
  const columns = tables.map(
    ({ name }) => `(SELECT coalesce(json_agg(each ORDER BY each::text), '[]') FROM ${name} each) AS "${name}"`,
  );
  return (await queryOnce(url, `SELECT ${columns.join(', ')}`))[0];
}

/** Writes only the columns that the dump has, as the release that it came from would. */
export async function loadDatabase(url: string | undefined, dump: Dump): Promise<void> {
  for (const [table, rows] of Object.entries(dump)) {
    if (!rows[0]) continue;
    const columns = Object.keys(rows[0])
      .map((name) => `"${name}"`)
      .join(', ');
    await queryOnce(url, `DELETE FROM ${table}`);
    await queryOnce(
      url,
      `INSERT INTO ${table} (${columns}) OVERRIDING SYSTEM VALUE SELECT ${columns} FROM json_populate_recordset(NULL::${table}, $1)`,
      [JSON.stringify(rows)],
    );
  }
  await queryOnce(url, `SELECT setval(schemaname || '.' || sequencename, 1000) FROM pg_sequences`);
}

/** The tables that hold the text, also inside a `bytea`. */
export function tablesWith(dump: Dump, text: string): string[] {
  const forms = [text, Buffer.from(text).toString('hex')];
  return Object.keys(dump).filter((table) => forms.some((form) => JSON.stringify(dump[table]).includes(form)));
}
