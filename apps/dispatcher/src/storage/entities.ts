import { Column, Entity, Index, PrimaryColumn } from 'typeorm';

/** A delivery that a lane could not take. Times are Unix milliseconds, as in the record. */
@Entity('backlog')
@Index('backlog_due', ['endpoint_id', 'pool', 'partition', 'bulk', 'due_at', 'id'])
@Index('backlog_event', ['event_id'])
@Index('backlog_order', ['endpoint_id', 'order_key', 'sequence'], { where: 'order_key IS NOT NULL' })
@Index('backlog_turn', ['endpoint_id', 'order_key'], { where: 'order_key IS NOT NULL AND due_at IS NOT NULL' })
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
}

/** How far an ordered endpoint's feed has been taken into the backlog. */
@Entity('order_cursors')
export class OrderCursorRow {
  @PrimaryColumn('uuid') endpoint_id!: string;
  @Column('bigint') sequence!: number;
}

/** A replay has delivered the event, so the runs of attempts that began before then are over. */
@Entity('settlements')
export class SettlementRow {
  @PrimaryColumn('uuid') endpoint_id!: string;
  @PrimaryColumn('uuid') event_id!: string;
  @Index('settlements_at') @Column('bigint') at!: number;
}

/** Deliveries of this recovery that are still on their way are dropped. */
@Entity('cancelled_recoveries')
export class CancelledRecoveryRow {
  @PrimaryColumn('uuid') endpoint_id!: string;
  @PrimaryColumn('bigint') started_at!: number;
  @Column('timestamptz', { default: () => 'now()' }) at!: Date;
}
