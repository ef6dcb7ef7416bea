import { SqlMigration } from '@billhook/database';

export class CreateSubscription1797811200000 extends SqlMigration {
  readonly sql = `
    CREATE TABLE subscription.stream_events (
      category text,
      stream_id text COLLATE "C",
      version integer,
      account_id text NOT NULL,
      type text NOT NULL,
      format smallint NOT NULL,
      data json NOT NULL,
      PRIMARY KEY (category, stream_id, version)
    );
    CREATE INDEX stream_events_account ON subscription.stream_events (account_id);

    CREATE SEQUENCE subscription.account_numbers AS integer;
    CREATE TABLE subscription.accounts (id text COLLATE "C" PRIMARY KEY, version integer NOT NULL, state json NOT NULL);

    CREATE TABLE subscription.credentials (
      id text PRIMARY KEY,
      version integer NOT NULL,
      account_id text NOT NULL,
      hash text NOT NULL,
      state json NOT NULL,
      last_used_at timestamptz
    );
    CREATE INDEX credentials_account ON subscription.credentials (account_id);
    CREATE UNIQUE INDEX credentials_hash ON subscription.credentials (hash);

    CREATE SEQUENCE subscription.endpoint_numbers AS integer;
    CREATE TABLE subscription.endpoints (
      id uuid PRIMARY KEY,
      version integer NOT NULL,
      number integer NOT NULL,
      account_id text NOT NULL,
      livemode boolean NOT NULL,
      dialect text NOT NULL,
      owner text,
      company_id text,
      deleted boolean NOT NULL,
      state json NOT NULL
    );
    CREATE INDEX endpoints_account ON subscription.endpoints (account_id, livemode, number);
    CREATE INDEX endpoints_owner ON subscription.endpoints (owner) WHERE owner IS NOT NULL;

    CREATE TABLE subscription.data_keys (account_id text PRIMARY KEY, wrapped text NOT NULL);

    CREATE TABLE subscription.tokens (
      id uuid PRIMARY KEY,
      hash text NOT NULL,
      kind text NOT NULL,
      account_id text,
      credential_id text,
      parent_id uuid,
      details jsonb NOT NULL,
      expires_at timestamptz
    );
    CREATE UNIQUE INDEX tokens_hash ON subscription.tokens (hash);
    CREATE INDEX tokens_account ON subscription.tokens (account_id);
    CREATE INDEX tokens_credential ON subscription.tokens (credential_id);
    CREATE INDEX tokens_parent ON subscription.tokens (parent_id);
    CREATE INDEX tokens_expiry ON subscription.tokens (expires_at);

    -- Unlogged: a crash that forgets the counts costs nothing, and no API call waits for a disk.
    CREATE UNLOGGED TABLE subscription.quotas (
      key text PRIMARY KEY,
      used double precision NOT NULL,
      resets_at double precision NOT NULL
    );

    CREATE TABLE subscription.request_claims (
      account_id text,
      livemode boolean,
      key text,
      fingerprint text NOT NULL,
      operation_id uuid NOT NULL,
      held_until timestamptz NOT NULL,
      response text,
      created_at timestamptz NOT NULL,
      PRIMARY KEY (account_id, livemode, key)
    );
    CREATE INDEX request_claims_created ON subscription.request_claims (created_at);

    CREATE TABLE subscription.mails (
      id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
      account_id text NOT NULL,
      subject text NOT NULL,
      body text NOT NULL,
      created_at timestamptz NOT NULL DEFAULT now(),
      due_at timestamptz NOT NULL DEFAULT now()
    );
    CREATE INDEX mails_due ON subscription.mails (due_at);

    CREATE TABLE subscription.outbox (
      id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
      entry jsonb NOT NULL,
      created_at timestamptz NOT NULL DEFAULT now()
    );
    CREATE TABLE subscription.notice_outbox (LIKE subscription.outbox INCLUDING ALL);
  `;
}
