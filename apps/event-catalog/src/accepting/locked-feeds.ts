import { type Database, plainArray } from '@billhook/database';

/**
 * The feeds whose rows another session has kept locked for a whole `lock_timeout`. Events are stored many accounts to a
 * statement, so these are left out until they are free: every statement would wait for them, and then fail.
 */
export class LockedFeeds {
  private readonly ids = new Set<number>();

  constructor(private readonly database: Database) {}

  get isEmpty(): boolean {
    return this.ids.size === 0;
  }

  has(id: number | undefined): boolean {
    return id !== undefined && this.ids.has(id);
  }

  /** Finds out, without waiting, which of these feeds are locked now. Returns whether any is. */
  async lookAt(ids: readonly number[]): Promise<boolean> {
    if (ids.length === 0) return false;
    const locked = await this.database.query<{ id: number }>(
      `WITH free AS (SELECT id FROM event_catalog.feeds WHERE id = ANY($1::int[]) FOR UPDATE SKIP LOCKED)
       SELECT id FROM event_catalog.feeds WHERE id = ANY($1::int[]) EXCEPT SELECT id FROM free`,
      [plainArray(ids)],
    );
    for (const id of ids) this.ids.delete(id);
    for (const { id } of locked) this.ids.add(id);
    return locked.length > 0;
  }
}
