import type { Finding } from '@billhook/database';
import { OutboxTable } from './outbox-table';

const STALLED_AFTER_SECONDS = 60;

/** For `billhook doctor`. It changes no row. */
export async function examineVendorOutbox(url: string, name: string): Promise<Finding[]> {
  const table = new OutboxTable(url, name);
  try {
    await table.check();
    const { oldestSeconds, refused } = await table.state();
    const isStalled = oldestSeconds > STALLED_AFTER_SECONDS;
    return [
      { subject: 'table', ok: true, message: `${name} has the columns and the rights that are needed.` },
      {
        subject: 'waiting rows',
        ok: !isStalled,
        message: isStalled
          ? `The oldest has waited ${Math.round(oldestSeconds)} s. See whether event-catalog runs with this setting, and its log.`
          : 'None has waited for long.',
      },
      {
        subject: 'refused rows',
        ok: refused === 0,
        message:
          refused === 0
            ? 'None.'
            : `${refused}. See refused_reason; mend each and set refused_at to NULL, or delete it.`,
      },
    ];
  } catch (error) {
    return [{ subject: 'table', ok: false, message: table.explain(error) }];
  } finally {
    await table.database.close();
  }
}
