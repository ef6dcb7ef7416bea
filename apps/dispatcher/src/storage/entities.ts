import type { CancelReason } from '@billhook/domain';
import { Column, Entity, ForeignKey, Index, PrimaryColumn } from 'typeorm';

/** The `data` and renditions of a large event, as an `Event` record, for all of its rows in the backlog. */
@Entity('payloads')
export class PayloadRow {
  @PrimaryColumn('uuid') event_id!: string;
  @Column('bytea') record!: Buffer;
}

/** An event of a large account, taken out of its partition so that others need not wait behind it. */
@Entity('deferred_events')
@Index('deferred_events_queue', ['pool', 'partition', 'account_id', 'position'])
export class DeferredEventRow {
  @PrimaryColumn({ type: 'text', collation: 'C' }) pool!: string;
  @PrimaryColumn('integer') partition!: number;
  @PrimaryColumn({ type: 'text', collation: 'C' }) account_id!: string;
  @PrimaryColumn('uuid') event_id!: string;
  @Column({ type: 'bigint', generated: 'identity', generatedIdentity: 'ALWAYS' }) position!: number;
  @Column('bytea') record!: Buffer;
}

/** A delivery that a lane could not take. Times are Unix milliseconds, as in the record. */
@Entity('backlog')
@Index('backlog_due', ['endpoint_id', 'pool', 'partition', 'bulk', 'due_at', 'id'])
@Index('backlog_event', ['event_id'])
@Index('backlog_payload', ['payload_id'], { where: 'payload_id IS NOT NULL' })
@Index('backlog_order', ['endpoint_id', 'order_key', 'sequence'], { where: 'order_key IS NOT NULL' })
@Index('backlog_turn', ['endpoint_id', 'order_key'], { where: 'order_key IS NOT NULL AND due_at IS NOT NULL' })
@Index('backlog_review', ['endpoint_id', 'pool', 'reviewed_in', 'event_type'])
@Index(
  'backlog_started',
  ['endpoint_id', 'pool', 'partition', 'reviewed_in', 'event_type', 'started_at', 'id', 'due_at'],
  { where: 'due_at IS NOT NULL' },
)
export class BacklogRow {
  @PrimaryColumn('uuid') id!: string;
  @Column('uuid') endpoint_id!: string;
  @Column('uuid') event_id!: string;
  @Column('bigint') sequence!: number;
  @Column('bigint') started_at!: number;
  /** Null while an earlier event of the same document is ahead of it. */
  @Column('bigint', { nullable: true }) due_at!: number | null;
  @Column('integer') partition!: number;
  /** Part of a recovery, which yields to everything else. */
  @Column('boolean') bulk!: boolean;
  @Column({ type: 'text', collation: 'C' }) pool!: string;
  /** The document, if the endpoint is ordered. */
  @Column({ type: 'text', nullable: true, collation: 'C' }) order_key!: string | null;
  @Column('text') reason!: string;
  /** A `Delivery`, with its event, so that it needs nothing that might expire. */
  @Column('bytea') record!: Buffer;
  /** Set if the event in the record lacks its payload. */
  @ForeignKey(() => PayloadRow, { name: 'backlog_payload_exists' })
  @Column('uuid', { nullable: true })
  payload_id!: string | null;
  @Column('integer', { default: 0 }) payload_bytes!: number;
  /** See `StoredRow`. The default puts the rows of release 0.1.0 up for review, which fills in this and the next two. */
  @Column('integer', { default: -1 }) reviewed_in!: number;
  @Column({ type: 'text', collation: 'C', default: '' }) event_type!: string;
  @Column({ type: 'text', nullable: true, collation: 'C' }) company_id!: string | null;
}

/** How far an ordered endpoint's feed has been taken into the backlog. */
@Entity('order_cursors')
export class OrderCursorRow {
  @PrimaryColumn('uuid') endpoint_id!: string;
  @Column('bigint') sequence!: number;
}

/** A delivery's `Mark`: which of its runs are over. */
@Entity('settlements')
export class SettlementRow {
  @PrimaryColumn('uuid') endpoint_id!: string;
  @PrimaryColumn('uuid') event_id!: string;
  @Index('settlements_at') @Column('bigint') at!: number;
  @Column('text', { default: 'superseded' }) reason!: CancelReason;
  @Column('uuid', { nullable: true }) run_id!: string | null;
  /** Release 0.1.0 writes a row only for a success. */
  @Column('boolean', { default: true }) delivered!: boolean;
}

/** What a lane has learnt about its receiver and its next owner has to know. Times are Unix milliseconds. */
@Entity('throttles')
export class ThrottleRow {
  @PrimaryColumn('uuid') endpoint_id!: string;
  @PrimaryColumn({ type: 'text', collation: 'C' }) pool!: string;
  @Index('throttles_held') @Column('bigint', { default: 0 }) held_until!: number;
  @Column('bigint', { nullable: true }) breaker_open_since!: number | null;
}

/** Deliveries of this recovery that are still on their way are dropped. */
@Entity('cancelled_recoveries')
export class CancelledRecoveryRow {
  @PrimaryColumn('uuid') endpoint_id!: string;
  @PrimaryColumn('bigint') started_at!: number;
  @Column('timestamptz', { default: () => 'now()' }) at!: Date;
}
