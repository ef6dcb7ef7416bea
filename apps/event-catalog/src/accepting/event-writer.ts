import { Batcher, isolatingFaults } from '@billhook/batching';
import { present, type Verdict } from '@billhook/contracts';
import {
  Database,
  isLockTimeout,
  isLostRace,
  isRowFault,
  isUnstorable,
  plainArray,
  textArray,
  toMs,
} from '@billhook/database';
import { DIALECTS } from '@billhook/dialects';
import { MAX_BATCH_BYTES, payloadSize, Refusal } from '@billhook/domain';
import { Runtime, unstorable } from '@billhook/service-host';
import { messageOf, telemetry, throttledWarning } from '@billhook/telemetry';
import { Injectable } from '@nestjs/common';
import { Feeds } from '../feeds/feeds';
import { usesOfOwnIds } from '../feeds/own-ids';
import { EVENT_FORMAT, type IdempotencyKeyRow } from '../storage/entities';
import { EventRelay } from './event-relay';
import { LockedFeeds } from './locked-feeds';
import {
  type Candidate,
  deduplicate,
  keyName,
  type KeyUse,
  type NewEvent,
  type Outcome,
  ownIdName,
  type Proposal,
} from './proposal';

const ROW_OVERHEAD_BYTES = 1024;
const MAX_WAITING_BYTES = 8 * MAX_BATCH_BYTES;
const MAX_TRIES = 10;

/**
 * A single statement, so PostgreSQL never holds a feed's lock while it waits for this process. The feeds are locked in
 * the order of their ids, so two instances cannot deadlock. Two things make the whole statement fail: a closed feed,
 * which leaves `sequence` null, and an idempotency key or own id that another instance has just used, which is a duplicate key.
 * `drawn` counts `numbered` so that it waits for all the locks: numbers that were drawn earlier could fall along a feed.
 */
const STORE = `
  WITH locked AS (
    SELECT id FROM event_catalog.feeds WHERE id = ANY($1::int[]) AND open ORDER BY id FOR UPDATE
  ), numbered AS (
    UPDATE event_catalog.feeds feed
    SET last_sequence = last_sequence + wanted.count, unchecked = true,
        last_created = greatest(last_created, date_trunc('milliseconds', clock_timestamp()))
    FROM unnest($1::int[], $2::int[]) wanted(id, count) JOIN locked USING (id)
    WHERE feed.id = wanted.id
    RETURNING feed.id AS feed_id, account_id, livemode, last_sequence - wanted.count AS base, last_sequence, last_created,
              revision, shadow
  ), drawn AS (
    SELECT array_agg(nextval('event_catalog.event_numbering')::int) AS numbers
    FROM generate_series(1, (SELECT CASE WHEN count(*) > 0 THEN $21::int END FROM numbered))
  ), given AS (
    SELECT given.*, base + place AS sequence, last_created AS created, revision, shadow,
           (SELECT numbers FROM drawn)[number_place] AS number,
           string_to_array(reference_lines, chr(10)) AS "references"
    FROM unnest($3::uuid[], $4::int[], $5::int[], $6::text[], $7::text[], $8::text[], $9::text[], $10::uuid[], $11::text[],
                $12::text[], $13::text[], $14::text[], $15::text[], $16::text[], $17::boolean[], $18::text[],
                $19::boolean[], $20::int[], $22::text[], $23::bigint[])
      given(id, feed_id, place, type, aggregate_id, company_id, correlation_id, test_endpoint_id, traceparent,
            names, renditions, data, key, fingerprint, aggregate_derived, reference_lines, thin, number_place,
            own_id, own_created)
    LEFT JOIN numbered USING (feed_id)
  ), events AS (
    INSERT INTO event_catalog.events (id, sequence, created, feed_id, format, type, aggregate_id, company_id, correlation_id,
                                      test_endpoint_id, traceparent, names, renditions, data, revision,
                                      aggregate_derived, "references", thin, number, shadow, own_id, own_created)
    SELECT id, sequence, created, feed_id, ${EVENT_FORMAT}, type, aggregate_id, company_id, correlation_id,
           test_endpoint_id, traceparent, names::jsonb, renditions, data, revision,
           aggregate_derived IS TRUE, "references", thin, number, shadow, own_id, own_created
    FROM given
  ), searchable AS (
    INSERT INTO event_catalog.event_references (feed_id, reference, sequence, event_id)
    SELECT DISTINCT feed_id, unnest("references"), sequence, id FROM given WHERE "references" IS NOT NULL
  ), by_number AS (
    INSERT INTO event_catalog.event_numbers (event_id, number) SELECT id, number FROM given WHERE number IS NOT NULL
  ), keys AS (
    INSERT INTO event_catalog.idempotency_keys (feed_id, key, fingerprint, event_id, sequence, created, shadow)
    SELECT feed_id, key, fingerprint, id, sequence, created, shadow FROM given WHERE key IS NOT NULL
  ), own_ids AS (
    INSERT INTO event_catalog.own_ids (feed_id, own_id, fingerprint, event_id, sequence, created, shadow)
    SELECT feed_id, own_id, fingerprint, id, sequence, created, shadow FROM given WHERE own_id IS NOT NULL
  ), outbox AS (
    INSERT INTO event_catalog.outbox (entry)
    SELECT jsonb_build_object('ranges', jsonb_agg(jsonb_build_array(feed_id, account_id, livemode, base + 1, last_sequence)))
    FROM numbered
    RETURNING id
  )
  SELECT feed_id, base, revision, shadow, ${toMs('last_created')} AS created, outbox.id AS entry_id,
         CASE WHEN feed_id = ($1::int[])[1] THEN (SELECT numbers FROM drawn) END AS numbers
  FROM numbered, outbox`;

const NUMBERING_DIALECTS = DIALECTS.filter(({ numbersEvents }) => numbersEvents).map(({ name }) => name);

function sizeOf(proposals: readonly Proposal[]): number {
  let size = 0;
  for (const { candidates } of proposals)
    for (const { event } of candidates) size += payloadSize(event) + ROW_OVERHEAD_BYTES;
  return size;
}

/** Stores whatever is waiting in one transaction: the events, their idempotency keys and the outbox entry. */
@Injectable()
export class EventWriter {
  private readonly batcher = new Batcher<readonly Proposal[], Verdict[]>(
    async (calls) => {
      const outcomes = await isolatingFaults(calls.flat(), (proposals) => this.commit(proposals), {
        isItemFault: isRowFault,
        setAside: (proposal, error) => this.refuse(proposal, error),
      });
      const verdicts = outcomes.map(toVerdict);
      return calls.map(({ length }) => verdicts.splice(0, length));
    },
    { maxSize: MAX_BATCH_BYTES / 2, sizeOf },
  );
  private readonly locked: LockedFeeds;
  private readonly warnOfLock: (error: unknown) => void;

  constructor(
    private readonly database: Database,
    private readonly feeds: Feeds,
    private readonly relay: EventRelay,
    private readonly runtime: Runtime,
  ) {
    this.locked = new LockedFeeds(database);
    this.warnOfLock = throttledWarning(
      runtime.log,
      'Publishes are turned away because another session has locked a feed',
    );
  }

  write(proposals: readonly Proposal[]): Promise<Verdict[]> {
    if (this.batcher.load > MAX_WAITING_BYTES)
      throw Refusal.unavailable('Events are arriving faster than they can be stored. Try again shortly.');
    return this.batcher.add(proposals);
  }

  private refuse({ candidates }: Proposal, error: unknown): Refusal {
    const accounts = [...new Set(candidates.map(({ event }) => event.accountId))];
    this.runtime.log.error(
      { accounts, cause: messageOf(error) },
      'PostgreSQL refuses an event, so its publish is refused',
    );
    return isUnstorable(error) ? unstorable() : Refusal.internal();
  }

  private async refuseForLockedFeeds(proposals: readonly Proposal[]): Promise<readonly Proposal[]> {
    const lockedFeedsOf = ({ candidates }: Proposal): number[] =>
      candidates.flatMap(({ event }) => this.feeds.rememberedId(event) ?? []).filter((id) => this.locked.has(id));
    if (!(await this.locked.lookAt([...new Set(proposals.flatMap(lockedFeedsOf))]))) return proposals;
    const refusal = Refusal.unavailable("The account's events are locked in the storage. Try again shortly.");
    return proposals.map((proposal) => (lockedFeedsOf(proposal).length > 0 ? { ...proposal, refusal } : proposal));
  }

  private async commit(proposals: readonly Proposal[]): Promise<Outcome[]> {
    for (let tries = 1; ; tries++) {
      await this.feeds.remember(proposals.flatMap(({ candidates }) => candidates.map(({ event }) => event)));
      const { fresh, outcomes } = deduplicate(
        this.locked.isEmpty ? proposals : await this.refuseForLockedFeeds(proposals),
        (event) => this.feeds.rememberedId(event),
        await this.usedKeys(proposals),
      );
      try {
        if (fresh.length === 0) return outcomes;
        const span = telemetry.tracer?.startShared(
          'store',
          fresh.map(({ event }) => event.traceparent),
          {
            kind: 'CLIENT',
            attributes: { 'db.system.name': 'postgresql', 'billhook.event.count': fresh.length },
          },
        );
        await (span ? span.cover(this.store(fresh)) : this.store(fresh));
        telemetry.metrics?.count('eventsAccepted', fresh.length);
        return outcomes;
      } catch (error) {
        if (tries === MAX_TRIES) throw error;
        if (isLostRace(error)) this.feeds.forget();
        else if (isLockTimeout(error) && (await this.locked.lookAt(fresh.map(({ feedId }) => feedId))))
          this.warnOfLock(error);
        else throw error;
      }
    }
  }

  private async usedKeys(proposals: readonly Proposal[]): Promise<Map<string, KeyUse>> {
    const repeatable = proposals.flatMap(({ candidates }) => candidates.filter(({ fingerprint }) => fingerprint));
    const uses = new Map<string, KeyUse>();
    const keyed = repeatable.filter(({ key }) => key !== undefined);
    if (keyed.length > 0)
      for (const row of await this.usesOfKeys(keyed)) uses.set(keyName(row.feed_id, row.key), useOf(row));
    const named = repeatable.flatMap(({ event }) => (event.ownId === undefined ? [] : event));
    if (named.length > 0)
      for (const row of await usesOfOwnIds(this.database, named, (event) => this.feeds.rememberedId(event)))
        uses.set(ownIdName(row.feed_id, row.own_id), useOf(row));
    return uses;
  }

  private usesOfKeys(keyed: readonly Candidate[]): Promise<IdempotencyKeyRow[]> {
    return this.database.query<IdempotencyKeyRow>(
      `SELECT used.* FROM unnest($1::int[], $2::text[]) given(feed_id, key), LATERAL (
         SELECT * FROM event_catalog.idempotency_keys WHERE feed_id = given.feed_id AND key = given.key LIMIT 1
       ) used`,
      [plainArray(keyed.map(({ event }) => this.feeds.rememberedId(event))), textArray(keyed.map(({ key }) => key))],
    );
  }

  private async store(fresh: readonly NewEvent[]): Promise<void> {
    const counts = new Map<number, number>();
    const places = fresh.map(({ feedId }) => {
      const place = (counts.get(feedId) ?? 0) + 1;
      counts.set(feedId, place);
      return place;
    });
    const events = fresh.map(({ event }) => event);
    let numberCount = 0;
    const numberPlaces = events.map(({ names }) =>
      NUMBERING_DIALECTS.some((dialect) => dialect in names) ? ++numberCount : undefined,
    );
    const jsonOrNull = (map: object): string | null => (Object.keys(map).length > 0 ? JSON.stringify(map) : null);
    const rows = await this.database.queryPrepared<{
      feed_id: number;
      base: number;
      revision: number;
      shadow: true | null;
      created: number;
      entry_id: number;
      /** On one row only. */
      numbers: number[] | null;
    }>('store events', STORE, [
      plainArray([...counts.keys()]),
      plainArray([...counts.values()]),
      plainArray(events.map(({ id }) => id)),
      plainArray(fresh.map(({ feedId }) => feedId)),
      plainArray(places),
      textArray(events.map(({ type }) => type)),
      textArray(events.map(({ aggregateId }) => aggregateId)),
      textArray(events.map(({ companyId }) => companyId)),
      textArray(events.map(({ correlationId }) => correlationId)),
      plainArray(events.map(({ testEndpointId }) => testEndpointId)),
      textArray(events.map(({ traceparent }) => traceparent)),
      textArray(events.map(({ names }) => jsonOrNull(names))),
      textArray(events.map(({ renditions }) => jsonOrNull(renditions))),
      textArray(events.map(({ data }) => data)),
      textArray(fresh.map(({ key }) => key)),
      textArray(fresh.map(({ fingerprint }) => fingerprint)),
      plainArray(events.map(({ aggregateDerived }) => aggregateDerived)),
      // PostgreSQL has no array of arrays of different lengths. A reference holds no line break.
      textArray(events.map(({ references }) => references.join('\n') || null)),
      plainArray(events.map(({ thin }) => thin)),
      plainArray(numberPlaces),
      numberCount,
      textArray(events.map(({ ownId }) => ownId)),
      plainArray(events.map(({ ownCreated }) => ownCreated)),
    ]);
    const numbers = rows.find((row) => row.numbers)?.numbers ?? [];
    const feeds = new Map(rows.map((row) => [row.feed_id, row]));
    fresh.forEach(({ event, feedId }, index) => {
      const { base, created, revision, shadow } = present(feeds.get(feedId));
      event.sequence = base + present(places[index]);
      event.created = created;
      event.revision = revision;
      if (shadow) event.shadow = true;
      const numberPlace = numberPlaces[index];
      if (numberPlace !== undefined) event.number = present(numbers[numberPlace - 1]);
    });
    this.relay.committed(present(rows[0]).entry_id, events);
  }
}

function useOf({ fingerprint, event_id: id, sequence, created, shadow }: Omit<IdempotencyKeyRow, 'key'>): KeyUse {
  return { fingerprint, event: { id, sequence, created: created.getTime(), shadow: shadow ?? undefined } };
}

function toVerdict(outcome: Outcome): Verdict {
  if (outcome instanceof Refusal) return { receipts: [], problem: outcome.toProblem() };
  return {
    receipts: outcome.map(({ event, given, repeated, warnings }) => ({
      id: given.ownId ?? event.id,
      sequence: event.sequence,
      created: given.ownCreated ?? event.created,
      shadow: event.shadow,
      repeated,
      warnings,
    })),
  };
}
