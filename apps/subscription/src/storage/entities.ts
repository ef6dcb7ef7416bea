import type { Account } from '@billhook/contracts';
import type { CredentialState, EndpointState } from '@billhook/domain';
import { OutboxRow } from '@billhook/outbox';
import { Column, Entity, Index, PrimaryColumn, PrimaryGeneratedColumn } from 'typeorm';
import type { News } from '../notices/news';

// Projections: these three follow from the event streams.

@Entity('accounts')
@Index('accounts_number', { synchronize: false })
export class AccountRow {
  @PrimaryColumn({ type: 'text', collation: 'C' }) id!: string;
  @Column('integer') version!: number;
  @Column('json') state!: Account;
  /** The name and the id in lower case and without accents. A trigger sets it. */
  @Column({ type: 'text', collation: 'C', nullable: true, select: false }) search_text?: string | null;
}

@Entity('credentials')
export class CredentialRow {
  @PrimaryColumn('text') id!: string;
  @Column('integer') version!: number;
  @Index('credentials_account') @Column('text') account_id!: string;
  @Index('credentials_hash', { unique: true }) @Column('text') hash!: string;
  @Column('json') state!: CredentialState;
  /** Not from the stream: a use is no event. */
  @Column('timestamptz', { nullable: true }) last_used_at!: Date | null;
}

@Entity('endpoints')
@Index('endpoints_account', ['account_id', 'livemode', 'number'])
@Index('endpoints_import_key', ['account_id', 'livemode', 'import_key'], { where: 'import_key IS NOT NULL' })
export class EndpointRow {
  @PrimaryColumn('uuid') id!: string;
  @Column('integer') version!: number;
  @Column('integer') number!: number;
  @Column('text') account_id!: string;
  @Column('boolean') livemode!: boolean;
  @Column('text') dialect!: string;
  @Index('endpoints_owner', { where: 'owner IS NOT NULL' }) @Column('text', { nullable: true }) owner!: string | null;
  @Column('text', { nullable: true }) company_id!: string | null;
  @Column('boolean') deleted!: boolean;
  /** Unix milliseconds. Release 0.1.0 did not note it. */
  @Column('bigint', { nullable: true }) deleted_at!: number | null;
  /** Its imported id, or else its import fingerprint. */
  @Column('text', { nullable: true }) import_key!: string | null;
  @Column('json') state!: EndpointState;
  /** Unix milliseconds. */
  @Index('endpoints_certificate_warning', { where: 'certificate_warning_at IS NOT NULL' })
  @Column('bigint', { nullable: true })
  certificate_warning_at!: number | null;
  @Index('endpoints_format', { where: 'format IS NOT NULL' }) @Column('text', { nullable: true }) format!:
    string | null;
}

// Plain tables.

@Entity('data_keys')
export class DataKeyRow {
  @PrimaryColumn('text') account_id!: string;
  @Column('text') wrapped!: string;
}

@Entity('formats')
export class FormatRow {
  @PrimaryColumn({ type: 'text', collation: 'C' }) name!: string;
  @Column('integer') version!: number;
  /** JSON, as it was written. Empty once it is deleted. */
  @Column('text') definition!: string;
  @Column('timestamptz') updated_at!: Date;
}

@Entity('operator_keys')
export class OperatorKeyRow {
  @PrimaryColumn('uuid') id!: string;
  @Index('operator_keys_hash', { unique: true }) @Column('text') hash!: string;
  @Column('text') prefix!: string;
  @Column('text') name!: string;
  @Column('text') role!: string;
  @Column('timestamptz') created_at!: Date;
  @Column('text') created_by!: string;
  @Column('timestamptz', { nullable: true }) last_used_at!: Date | null;
  @Column('timestamptz', { nullable: true }) revoked_at!: Date | null;
  @Column('text', { nullable: true }) revoked_by!: string | null;
}

@Entity('tokens')
export class TokenRow {
  @PrimaryColumn('uuid') id!: string;
  @Index('tokens_hash', { unique: true }) @Column('text') hash!: string;
  @Column('text') kind!: string;
  @Index('tokens_account') @Column('text', { nullable: true }) account_id!: string | null;
  @Index('tokens_credential') @Column('text', { nullable: true }) credential_id!: string | null;
  @Index('tokens_parent') @Column('uuid', { nullable: true }) parent_id!: string | null;
  @Column('jsonb') details!: Record<string, string>;
  @Index('tokens_expiry') @Column('timestamptz', { nullable: true }) expires_at!: Date | null;
}

@Entity('quotas')
export class QuotaRow {
  @PrimaryColumn('text') key!: string;
  @Column('double precision') used!: number;
  /** Unix milliseconds. For a bucket, when it will be full again. */
  @Column('double precision') resets_at!: number;
}

@Entity('request_claims')
export class RequestClaimRow {
  @PrimaryColumn('text') account_id!: string;
  @PrimaryColumn('boolean') livemode!: boolean;
  @PrimaryColumn('text') key!: string;
  @Column('text') fingerprint!: string;
  @Column('uuid') operation_id!: string;
  @Column('timestamptz') held_until!: Date;
  /** Encrypted: it may hold a signing secret. */
  @Column('text', { nullable: true }) response!: string | null;
  @Index('request_claims_created') @Column('timestamptz') created_at!: Date;
}

@Entity('mails')
export class MailRow {
  @PrimaryGeneratedColumn('identity', { type: 'bigint', generatedIdentity: 'ALWAYS' }) id!: number;
  @Column('text') account_id!: string;
  @Column('text') subject!: string;
  @Column('text') body!: string;
  @Column('timestamptz', { default: () => 'now()' }) created_at!: Date;
  @Index('mails_due') @Column('timestamptz', { default: () => 'now()' }) due_at!: Date;
  /** Null in a mail that release 0.1.0 has queued. */
  @Column('text', { nullable: true }) html!: string | null;
}

/** The latest news of one kind about an endpoint. It stays once it is told, to space the next. Times are Unix milliseconds. */
@Entity('news')
export class NewsRow {
  @PrimaryColumn('uuid') endpoint_id!: string;
  @PrimaryColumn('text') kind!: string;
  @Index('news_account') @Column('text') account_id!: string;
  @Column('json') details!: News;
  /** Since when it waits for a mail. Null if it does not. */
  @Column('bigint', { nullable: true }) noticed_at!: number | null;
  @Column('bigint', { nullable: true }) told_at!: number | null;
  /** When to look at the account's news again. */
  @Index('news_due', { where: 'due_at IS NOT NULL' }) @Column('bigint', { nullable: true }) due_at!: number | null;
}

/** When an account's mails of the last day were written, in Unix milliseconds. */
@Entity('mail_times')
export class MailTimeRow {
  @PrimaryColumn('text') account_id!: string;
  @PrimaryColumn('bigint') at!: number;
}

@Entity('outbox')
export class EndpointOutboxRow extends OutboxRow {}

@Entity('revision_outbox')
export class RevisionOutboxRow extends OutboxRow {}

@Entity('notice_outbox')
export class NoticeOutboxRow extends OutboxRow {}
