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
