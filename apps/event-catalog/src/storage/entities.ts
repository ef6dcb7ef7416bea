import type { EventTypeStatus } from '@billhook/contracts';
import { OutboxRow } from '@billhook/outbox';
import { Column, Entity, ForeignKey, Index, PrimaryColumn, PrimaryGeneratedColumn } from 'typeorm';

/** The version of an event's columns. */
export const EVENT_FORMAT = 1;

/**
 * Takes the place of an erased event's fingerprint, with which a guess at the payload could be checked. Every publish
 * with its key counts as a repeat, so a publisher's late retry cannot bring the payload back.
 */
export const ERASED_FINGERPRINT = 'erased';

/** One account's events in one mode. Its row lock is what makes sequence order the same as commit order. */
@Entity('feeds')
@Index('feeds_account', ['account_id', 'livemode'], { unique: true, where: 'open' })
@Index('feeds_unchecked', ['id'], { where: 'unchecked' })
export class FeedRow {
  @PrimaryGeneratedColumn('identity', { type: 'integer', generatedIdentity: 'ALWAYS' }) id!: number;
  @Column('text') account_id!: string;
  @Column('boolean') livemode!: boolean;
  /** False while its events are being erased. */
  @Column('boolean', { default: true }) open!: boolean;
  @Column('bigint', { default: 0 }) last_sequence!: number;
  /** Keeps `created` from going backwards along the feed when the clock does. */
  @Column('timestamptz', { nullable: true }) last_created!: Date | null;
  /** The newest change to the account's endpoints that counts. Every new event is stamped with it. */
  @Column('bigint', { default: 0 }) revision!: number;
  /** Tells an erased account from a new one with its id. Null if release 0.1.0 opened the feed. */
  @Column('integer', { nullable: true }) account_number!: number | null;
  /** Reconciliation's place in the feed. */
  @Column('bigint', { default: 0 }) checked_through!: number;
  /** It may have events beyond that. An index on the sequence itself would have to be written with every publish. */
  @Column('boolean', { default: true }) unchecked!: boolean;
  /** True or null. Every new event is stamped with it. */
  @Column('boolean', { nullable: true }) shadow!: boolean | null;
  /** See `FeedsRequest`. */
  @Column('integer', { default: 0 }) shadow_changes!: number;
  /** Its sequence number when it last left shadow mode. */
  @Column('bigint', { nullable: true }) shadow_through!: number | null;
}

@Entity('events')
@Index('events_sequence', ['feed_id', 'sequence'], { unique: true })
@Index('events_created', ['feed_id', 'created'])
@Index('events_type', ['feed_id', 'type', 'sequence'])
@Index('events_aggregate', ['feed_id', 'aggregate_id', 'sequence'], { where: 'aggregate_id IS NOT NULL' })
export class EventRow {
  @PrimaryColumn('uuid') id!: string;
  @Column('bigint') sequence!: number;
  @Column('timestamptz') created!: Date;
  @Column('integer') feed_id!: number;
  @Column('smallint') format!: number;
  @Column({ type: 'text', collation: 'C' }) type!: string;
  @Column({ type: 'text', nullable: true, collation: 'C' }) aggregate_id!: string | null;
  @Column('text', { nullable: true }) company_id!: string | null;
  @Column('text', { nullable: true }) correlation_id!: string | null;
  @Column('uuid', { nullable: true }) test_endpoint_id!: string | null;
  @Column('text', { nullable: true }) traceparent!: string | null;
  @Column('jsonb', { nullable: true }) names!: Record<string, string> | null;
  /** A JSON object whose values are JSON texts. */
  @Column('text', { nullable: true }) renditions!: string | null;
  /** Not `jsonb`, which reorders keys, drops repeated ones and cannot hold `\u0000`. */
  @Column('text') data!: string;
  /** Null if release 0.1.0 accepted the event. */
  @Column('bigint', { nullable: true }) revision!: number | null;
  /** As they were published. `event_references` is their index. */
  @Column('text', { array: true, nullable: true }) references!: string[] | null;
  /** True if `aggregate_id` was taken from `data`. Null if the release that accepted the event did not look there. */
  @Column('boolean', { nullable: true }) aggregate_derived!: boolean | null;
  /** True once the operator has erased the payloads. */
  @Column('boolean', { nullable: true }) erased!: boolean | null;
  /** Its id in the dialects whose ids are integers. Null if none has a name for it, or an earlier release accepted it. */
  @Column('integer', { nullable: true }) number!: number | null;
  /** True if it was published without `data`. Null if an earlier release accepted it. */
  @Column('boolean', { nullable: true }) thin!: boolean | null;
  /** True if it was accepted in shadow mode. */
  @Column('boolean', { nullable: true }) shadow!: boolean | null;
  /** The id and the time, in Unix milliseconds, that its publisher gave it. `own_ids` is the index of the first. */
  @Column('text', { nullable: true }) own_id!: string | null;
  @Column('bigint', { nullable: true }) own_created!: number | null;
}

/** Outlives its event for a while, since only this row says where in the feed a cursor with that id stands. */
@Entity('own_ids')
export class OwnIdRow {
  @PrimaryColumn('integer') feed_id!: number;
  @PrimaryColumn({ type: 'text', collation: 'C' }) own_id!: string;
  @Column('text') fingerprint!: string;
  @Index('own_ids_event') @Column('uuid') event_id!: string;
  @Column('bigint') sequence!: number;
  @Column('timestamptz') created!: Date;
  @Column('boolean', { nullable: true }) shadow!: boolean | null;
}

/** Finds events by number. Like `event_references`, it stands in for an index on `events`. */
@Entity('event_numbers')
export class EventNumberRow {
  @ForeignKey(() => EventRow, { name: 'event_numbers_owner', onDelete: 'CASCADE' })
  @PrimaryColumn('uuid')
  event_id!: string;
  @Index('event_numbers_number') @Column('integer') number!: number;
}

/** Finds events by reference. It is a table of its own because building an index on `events` would block publishing. */
@Entity('event_references')
export class EventReferenceRow {
  @PrimaryColumn('integer') feed_id!: number;
  @PrimaryColumn({ type: 'text', collation: 'C' }) reference!: string;
  @PrimaryColumn('bigint') sequence!: number;
  @Index('event_references_event')
  @ForeignKey(() => EventRow, { name: 'event_references_owner', onDelete: 'CASCADE' })
  @Column('uuid')
  event_id!: string;
}

@Entity('idempotency_keys')
export class IdempotencyKeyRow {
  @PrimaryColumn('integer') feed_id!: number;
  @PrimaryColumn({ type: 'text', collation: 'C' }) key!: string;
  @Column('text') fingerprint!: string;
  @Index('idempotency_keys_event') @Column('uuid') event_id!: string;
  @Column('bigint') sequence!: number;
  @Column('timestamptz') created!: Date;
  @Column('boolean', { nullable: true }) shadow!: boolean | null;
}

/** The types that the operator has added or changed. The built-in ones live in the code. */
@Entity('event_types')
export class EventTypeRow {
  @PrimaryColumn('text') name!: string;
  @Column('text') description!: string;
  @Column('text') status!: EventTypeStatus;
  @Column('text', { nullable: true }) schema!: string | null;
  @Column('text', { nullable: true }) example!: string | null;
  @Column('jsonb') names!: Record<string, string>;
}

@Entity('outbox')
export class EventOutboxRow extends OutboxRow {}
