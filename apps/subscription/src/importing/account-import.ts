import { type Account, present } from '@billhook/contracts';
import type { Sql } from '@billhook/database';
import { accountDecider, OPERATOR_ACCOUNT, quoted, Refusal } from '@billhook/domain';
import type { DataKeys } from '../access/data-keys';
import { nextNumbers, raiseNumbers } from '../storage/projection';
import { type Batch, differing, newAmong, taken, type Write } from './batch';
import { insertAll, NewStreams } from './bulk-writes';

/** Reads every account that the rows name. Unless it is a dry run, it takes the lock that all their changes take. */
export async function loadAccounts(sql: Sql, batch: Batch): Promise<void> {
  const { rows, dryRun } = batch.request;
  const ids = rows.map((row) => row.account?.id ?? (row.credential ?? row.token ?? row.endpoint)?.accountId);
  const stored = await sql.query<{ state: Account; wrapped: string }>(
    `SELECT state, wrapped FROM subscription.data_keys JOIN subscription.accounts ON id = account_id COLLATE "C"
     WHERE account_id = ANY($1) AND id = ANY($1) ORDER BY account_id ${dryRun ? '' : 'FOR UPDATE OF data_keys'}`,
    [[...new Set(ids)]],
  );
  for (const { state, wrapped } of stored) batch.accounts.set(state.id, { account: state, wrappedKey: wrapped });
}

export async function planAccounts(sql: Sql, batch: Batch, dataKeys: DataKeys): Promise<Write> {
  const items = batch.itemsOf('account');
  // The operator's own account has number 1, which no vendor's API shows, and which a vendor's first customer has too.
  const holders = await sql.query<{ id: string; number: number }>(
    `SELECT id, (state->>'number')::integer AS number FROM subscription.accounts
     WHERE (state->>'number')::integer = ANY($1) AND id <> $2`,
    [items.map(({ value }) => value.number), OPERATOR_ACCOUNT],
  );
  const holderOf = new Map(holders.map(({ id, number }) => [number, id]));
  for (const { value } of items) batch.comingAccounts.add(value.id);

  const fresh = newAmong(items, ({ value, outcome }) => {
    outcome.id = value.id;
    batch.claim('id', 'account', value.id);
    if (value.number) batch.claim('number', 'account', value.number);
    const stored = batch.accounts.get(value.id)?.account;
    if (stored && value.number && stored.number !== value.number)
      throw Refusal.invalid('number', `The account already has the number ${stored.number}, which cannot change.`);
    if (stored) outcome.differs = differing(value, stored, ['name', 'email', 'taxId', 'locale']);
    const holder = holderOf.get(value.number);
    if (!stored && holder !== undefined) throw taken('number', `the account ${quoted(holder)}`);
    return !stored;
  }).map(({ value }) => value);

  return async () => {
    await raiseNumbers(sql, 'account_numbers', Math.max(0, ...fresh.map(({ number }) => number)));
    const drawn = await nextNumbers(sql, 'account_numbers', fresh.filter(({ number }) => !number).length);
    const streams = new NewStreams('account', accountDecider);
    const rows = fresh.map(({ number, createdAt, updatedAt, ...profile }) => {
      const { id } = profile;
      const stamp = { ...batch.stamp, at: createdAt || batch.stamp.at };
      const command = { type: 'PutAccount', ...profile, number: number || present(drawn.shift()), ...stamp } as const;
      return { id, ...streams.begin(id, id, [command]) };
    });
    const keys = rows.map(({ id, state }) => {
      const wrappedKey = dataKeys.generate(id);
      batch.accounts.set(id, { account: state, wrappedKey });
      return { account_id: id, wrapped: wrappedKey };
    });
    await insertAll(sql, 'data_keys', keys);
    await streams.store(sql);
    await insertAll(sql, 'accounts', rows);
  };
}
