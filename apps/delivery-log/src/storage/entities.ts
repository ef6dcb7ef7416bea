import type { AttemptStatus, RecoveryStatus, Trigger } from '@billhook/contracts';
import type { CancelReason, RecoverySelection } from '@billhook/domain';
import { OutboxRow } from '@billhook/outbox';
import { Column, Entity, Index, PrimaryColumn } from 'typeorm';

/** One attempt, without the payload: that is rendered again from the event. */
@Entity('attempts')
@Index('attempts_endpoint', ['endpoint_id', 'created_at', 'id'])
@Index('attempts_type', ['endpoint_id', 'event_type', 'created_at'])
@Index('attempts_status', ['endpoint_id', 'status', 'created_at'], { where: `status <> 'delivered'` })
@Index('attempts_event', ['event_id'])
@Index('attempts_number', ['account_id', 'number'], { where: 'number IS NOT NULL' })
export class AttemptRow {
  @PrimaryColumn('uuid') id!: string;
  @Column('uuid') endpoint_id!: string;
  @Column('uuid') event_id!: string;
  @Column('uuid', { nullable: true }) next_id!: string | null;
  @Column('bigint') event_sequence!: number;
  @Column('integer', { nullable: true }) event_number!: number | null;
  @Column('timestamptz') created_at!: Date;
  @Column('timestamptz', { nullable: true }) completed_at!: Date | null;
  @Column('timestamptz', { nullable: true }) next_retry_at!: Date | null;
  @Column('integer', { nullable: true }) number!: number | null;
  @Column('integer') epoch!: number;
  @Column('integer') attempt!: number;
  @Column('integer', { nullable: true }) response_status!: number | null;
  @Column('integer', { nullable: true }) duration_ms!: number | null;
  @Column('boolean') livemode!: boolean;
  @Column({ type: 'text', collation: 'C' }) account_id!: string;
  @Column('text') dialect!: string;
  @Column({ type: 'text', collation: 'C' }) event_type!: string;
  @Column('text') event_name!: string;
  @Column({ type: 'text', collation: 'C' }) status!: AttemptStatus;
  @Column('text') trigger!: Trigger;
  @Column('text', { nullable: true }) url!: string | null;
  /** Only in rows of release 0.1.0. */
  @Column('text', { nullable: true }) request_headers!: string | null;
  @Column('text', { nullable: true }) packed_headers!: string | null;
  @Column('text', { nullable: true }) response_content_type!: string | null;
  @Column('text', { nullable: true }) response_body!: string | null;
  @Column('text', { nullable: true }) error_kind!: string | null;
  @Column('text', { nullable: true }) error_message!: string | null;
  /** Empty if the event has no company. Null if that is not known yet: an earlier release wrote the row. */
  @Column('text', { nullable: true }) company_id!: string | null;
  @Column('bigint', { nullable: true }) recovery_at!: number | null;
}

/** The deliveries of an endpoint's epochs before this one have been cancelled. */
@Entity('stops')
export class StopRow {
  @PrimaryColumn('uuid') endpoint_id!: string;
  @Column('integer') epoch!: number;
  @Column('boolean') deleted!: boolean;
}

/** An endpoint that is to be deleted once it has been sent the event, which says that its company is gone. */
@Entity('company_deletions')
export class CompanyDeletionRow {
  @PrimaryColumn('uuid') endpoint_id!: string;
  @PrimaryColumn('uuid') event_id!: string;
  @Column('text') account_id!: string;
  @Column('boolean') livemode!: boolean;
  @Column('text') company_id!: string;
  @Column('timestamptz') noted_at!: Date;
  @Index('company_deletions_check') @Column('timestamptz') check_at!: Date;
}

/** Times are Unix milliseconds, here and below. */
@Entity('health')
export class HealthRow {
  @PrimaryColumn('uuid') endpoint_id!: string;
  @Column('text') account_id!: string;
  @Column('boolean') livemode!: boolean;
  @Column('integer') epoch!: number;
  @Column('integer') failure_streak!: number;
  @Column('bigint', { nullable: true }) failing_since!: number | null;
  @Column('bigint', { nullable: true }) last_delivery_at!: number | null;
  @Column('bigint', { nullable: true }) last_failure_at!: number | null;
  /** When `subscription` was last told of the present streak. */
  @Column('bigint', { nullable: true }) reported_at!: number | null;
  /** How many of the events in the log it has accepted. Only part of them while `counted_at` is null. */
  @Column('bigint', { nullable: true }) delivered_total!: number | null;
  /** When that was last held against the attempts. */
  @Column('bigint', { nullable: true }) counted_at!: number | null;
  /** When `subscription` was last told that a streak nears the age that disables. */
  @Column('bigint', { nullable: true }) warned_at?: number | null;
}

@Entity('statistics')
export class StatisticsRow {
  @PrimaryColumn('uuid') endpoint_id!: string;
  @Index('statistics_start') @PrimaryColumn('bigint') start!: number;
  @Column('integer') delivered!: number;
  @Column('integer') failed!: number;
  @Column('bigint') total_duration_ms!: number;
}

@Entity('recoveries')
export class RecoveryRow {
  @PrimaryColumn('uuid') id!: string;
  @Column('text') account_id!: string;
  @Column('boolean') livemode!: boolean;
  @Index('recoveries_endpoint') @Column('uuid') endpoint_id!: string;
  @Column('text') selection!: RecoverySelection;
  @Column('bigint', { nullable: true }) since!: number | null;
  @Column('bigint', { nullable: true }) until!: number | null;
  @Column('text', { array: true }) types!: string[];
  @Column('text') status!: RecoveryStatus;
  /** It covers the feed after `after_sequence` and through `through_sequence`, and has got to `cursor`. */
  @Column('bigint') after_sequence!: number;
  @Column('bigint') through_sequence!: number;
  @Column('bigint') cursor!: number;
  @Column('bigint') queued!: number;
  @Column('bigint') created_at!: number;
  /** Jobs take turns, page by page. */
  @Index('recoveries_running', { where: `status = 'running'` }) @Column('bigint') stepped_at!: number;
  @Column('bigint', { nullable: true }) finished_at!: number | null;
}

/** An endpoint whose account was deleted lately. */
@Entity('erasures')
export class ErasureRow {
  @PrimaryColumn('uuid') endpoint_id!: string;
  @Column('bigint') at!: number;
}

@Entity('outbox')
export class SignalOutboxRow extends OutboxRow {}

/** A delivery that has not been made, or that has an attempt to come. It follows from `attempts`, and is far smaller. */
@Entity('unsettled')
@Index('unsettled_status', ['endpoint_id', 'status', 'sequence'])
@Index('unsettled_check', ['check_at'], { where: 'check_at IS NOT NULL' })
@Index('unsettled_event', ['event_id'])
@Index('unsettled_gap', ['endpoint_id'], { where: 'gap' })
export class UnsettledRow {
  @PrimaryColumn('uuid') endpoint_id!: string;
  @PrimaryColumn('uuid') event_id!: string;
  @Column('bigint') sequence!: number;
  /** When the next retry is due, if an attempt has failed. */
  @Column('bigint', { nullable: true }) due_at!: number | null;
  /** When reconciliation looks at it next; null if the log expects nothing more of it. */
  @Column('bigint', { nullable: true }) check_at!: number | null;
  /** The id that its next attempt will have; null if it has had none. */
  @Column('uuid', { nullable: true }) open_id!: string | null;
  @Column('boolean') livemode!: boolean;
  /** Reconciliation has found it missing, and no dispatcher has reported on it since. */
  @Column('boolean', { default: false }) gap!: boolean;
  @Column('text') account_id!: string;
  @Column({ type: 'text', collation: 'C' }) status!: 'waiting' | 'failed' | 'cancelled' | 'delivered';
  @Column('text', { nullable: true }) reason!: CancelReason | null;
  @Column('text', { nullable: true }) company_id!: string | null;
  @Column({ type: 'text', collation: 'C' }) event_type!: string;
}

/** How many deliveries reconciliation has queued again, for each kind of gap. */
@Entity('repairs')
export class RepairRow {
  @PrimaryColumn('text') kind!: string;
  @Column('bigint') count!: number;
  @Column('bigint') last_at!: number;
}
