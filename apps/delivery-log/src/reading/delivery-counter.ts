import { type CountDeliveriesRequest, type DeliveryCounts, type Endpoint, present } from '@billhook/contracts';
import { Conditions, Database, plainArray } from '@billhook/database';
import { firstIdAt } from '@billhook/domain';
import { Peers } from '@billhook/rpc';
import { Injectable } from '@nestjs/common';
import { DeliveredTotals, SUCCESS } from '../recording/delivered-totals';
import { AttemptCompanies } from './attempt-companies';
import { Standings } from './standings';

/** A waiting delivery is overdue once an attempt has failed, or when its event is this old. */
const OVERDUE_AFTER_MS = 60_000;
/** How many events past the checkpoint are looked at for deliveries that the log has not heard of. */
const MAX_UNCHECKED = 1000;

type Unsettled = Pick<DeliveryCounts, 'waiting' | 'failed' | 'cancelled' | 'overdue'>;

/** How many of an endpoint's deliveries are in each state. */
@Injectable()
export class DeliveryCounter {
  constructor(
    private readonly database: Database,
    private readonly peers: Peers,
    private readonly totals: DeliveredTotals,
    private readonly companies: AttemptCompanies,
    private readonly standings: Standings,
  ) {}

  async count({ endpoint: given, companyIds }: CountDeliveriesRequest): Promise<DeliveryCounts> {
    const endpoint = present(given);
    const { accountId, livemode } = endpoint;
    const { checkedThrough } = await this.peers.catalog.getFeedHead({ accountId, livemode });
    const { events } = await this.peers.catalog.listEvents({
      accountId,
      livemode,
      companyIds,
      afterSequence: checkedThrough,
      limit: MAX_UNCHECKED,
    });
    const unheardOf = (await this.standings.find(endpoint, events)).filter(
      ({ state, attempts }) => attempts.length === 0 && state.status !== 'skipped',
    );

    const where = new Conditions().and('endpoint_id = ?', endpoint.id).oneOf('company_id', companyIds);
    const parameters = [...where.parameters];
    const [oldId, ids, statuses] = [
      firstIdAt(Date.now() - OVERDUE_AFTER_MS),
      plainArray(unheardOf.map(({ event }) => event.id)),
      unheardOf.map(({ state }) => state.status),
    ].map((value) => `$${parameters.push(value)}`);
    const [unsettled] = await this.database.query<Unsettled>(
      `SELECT count(*) FILTER (WHERE status = 'waiting') AS waiting, count(*) FILTER (WHERE status = 'failed') AS failed,
              count(*) FILTER (WHERE status = 'cancelled') AS cancelled,
              count(*) FILTER (WHERE status = 'waiting' AND (due_at IS NOT NULL OR event_id < ${oldId})) AS overdue
       FROM (
         SELECT event_id, status, due_at FROM delivery_log.unsettled WHERE ${where} AND event_id <> ALL(${ids}::uuid[])
         UNION ALL SELECT event_id, status, NULL FROM unnest(${ids}::uuid[], ${statuses}::text[]) unheard_of(event_id, status)
       ) deliveries`,
      parameters,
    );
    return { checkedThrough, ...present(unsettled), delivered: await this.delivered(endpoint, companyIds) };
  }

  /** The running total knows no companies, so for some of them it reads the attempts. */
  private async delivered({ id }: Endpoint, companyIds: readonly string[]): Promise<number> {
    if (companyIds.length === 0) return this.totals.of(id);
    const where = new Conditions().and('endpoint_id = ?', id).and(SUCCESS);
    await this.companies.fillAll(where);
    where.oneOf('company_id', companyIds);
    const [row] = await this.database.query<{ count: number }>(
      `SELECT count(DISTINCT event_sequence) FROM delivery_log.attempts WHERE ${where}`,
      where.parameters,
    );
    return row?.count ?? 0;
  }
}
