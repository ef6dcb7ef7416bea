import { type Conditions, Database, plainArray, textArray } from '@billhook/database';
import { eventsOf } from '@billhook/dialects';
import { Peers } from '@billhook/rpc';
import { Injectable } from '@nestjs/common';
import { toAttempt } from '../storage/attempt-table';
import type { AttemptRow } from '../storage/entities';

const BATCH = 500;

/** A ping is not in the feed, and belongs to its endpoint rather than to a company. */
export const PING = 'event_sequence = 0';
const UNKNOWN = `company_id IS NULL AND NOT ${PING}`;

/** For `Conditions`: the attempts of the companies in `?`, and those that may yet turn out to be. */
export const MAYBE_OF_COMPANIES = `(company_id = ANY(?) OR company_id IS NULL OR ${PING})`;

export function lacksCompany({ company_id, event_sequence }: AttemptRow): boolean {
  return company_id === null && event_sequence !== 0;
}

/**
 * Release 0.1.0 stored attempts without their company, and a migration may not rewrite the table. So the company is
 * copied from the event when a reader first needs it.
 */
@Injectable()
export class AttemptCompanies {
  constructor(
    private readonly database: Database,
    private readonly peers: Peers,
  ) {}

  /** Fills in all the attempts that `where` picks. They have to be of one account and mode. */
  async fillAll(where: Conditions): Promise<void> {
    while ((await this.fillNext(where, 'created_at')) > 0);
  }

  /** Fills in the first of those that lack a company, and returns how many it found. */
  async fillNext(where: Conditions, order: string): Promise<number> {
    const rows = await this.database.query<AttemptRow>(
      `SELECT * FROM delivery_log.attempts WHERE ${where} AND ${UNKNOWN} ORDER BY ${order} LIMIT ${BATCH}`,
      where.parameters,
    );
    if (!rows[0]) return 0;
    const feed = { accountId: rows[0].account_id, livemode: rows[0].livemode };
    const events = await eventsOf(this.peers.catalog, feed, rows.map(toAttempt));
    // An attempt whose event has expired gets no company, which hides it from every tied key.
    const companies = rows.map(({ event_id }) => events.get(event_id)?.companyId ?? '');
    // Waiting for rows that the recorder has locked could deadlock with it. The caller's next round gets them.
    await this.database.query(
      `UPDATE delivery_log.attempts SET company_id = given.company FROM unnest($1::uuid[], $2::text[]) given(id, company)
       WHERE attempts.id = given.id
         AND attempts.id IN (SELECT id FROM delivery_log.attempts WHERE id = ANY($1::uuid[]) FOR UPDATE SKIP LOCKED)`,
      [plainArray(rows.map(({ id }) => id)), textArray(companies)],
    );
    return rows.length;
  }
}
