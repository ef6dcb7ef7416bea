import { Column, Entity, Index, PrimaryColumn } from 'typeorm';

/** The version of the JSON in `data`. */
export const STREAM_FORMAT = 1;

/** The primary key is the optimistic lock: of two writers that saw the same version, one fails. */
@Entity('stream_events')
export class StreamEvent {
  @PrimaryColumn('text') category!: string;
  @PrimaryColumn({ type: 'text', collation: 'C' }) stream_id!: string;
  @PrimaryColumn('integer') version!: number;
  @Index('stream_events_account') @Column('text') account_id!: string;
  @Column('text') type!: string;
  @Column('smallint') format!: number;
  /** Not `jsonb`, which would reorder the keys of a user's maps. */
  @Column('json') data!: object;
}
