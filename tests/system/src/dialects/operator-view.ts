import { type Billhook, TestAccount } from '@billhook/testing';

/** The account as the operator sees it on the native API: with the endpoints of every dialect, and all their settings. */
export function operatorView({ admin }: Billhook, { id }: TestAccount): TestAccount {
  return new TestAccount(id, admin.with({ 'billhook-account': id }), admin);
}

/** Makes the retries of the account's newest endpoint follow at once. Returns it in its native form. */
export async function retryAtOnce(billhook: Billhook, account: TestAccount, retries: number): Promise<{ id: string }> {
  const view = operatorView(billhook, account);
  const endpoints = await view.api.all('/v1/webhook_endpoints');
  return view.update(endpoints.at(-1), { retry_schedule: Array<number>(retries).fill(0) });
}

/** The ids that the account's live events have for Invoicetronic, by sequence. Null where the vendor has no name. */
export async function eventNumbers(billhook: Billhook, { id }: TestAccount): Promise<Record<number, number | null>> {
  const rows = (await billhook.sql(
    `SELECT sequence, number FROM event_catalog.events
     WHERE feed_id = (SELECT id FROM event_catalog.feeds WHERE account_id = $1 AND livemode)`,
    [id],
  )) as { sequence: string; number: number | null }[];
  return Object.fromEntries(rows.map(({ sequence, number }) => [sequence, number]));
}
