import { SqlMigration } from '@billhook/database';

/** A trigger keeps the column, so that it is also right for what release 0.1.0 writes during an upgrade. */
export class AddAccountSearch1798155000002 extends SqlMigration {
  readonly sql = String.raw`
    CREATE FUNCTION subscription.folded(text) RETURNS text LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE AS $$
      SELECT replace(lower(regexp_replace(normalize($1, NFKD), '[\u0300-\u036f]', '', 'g')), 'ß', 'ss')
    $$;
    ALTER TABLE subscription.accounts ADD search_text text COLLATE "C";
    CREATE FUNCTION subscription.set_search_text() RETURNS trigger LANGUAGE plpgsql AS $$
      BEGIN
        NEW.search_text := subscription.folded(NEW.state ->> 'name') || ' ' || lower(NEW.id);
        RETURN NEW;
      END
    $$;
    CREATE TRIGGER accounts_search_text BEFORE INSERT OR UPDATE ON subscription.accounts
      FOR EACH ROW EXECUTE FUNCTION subscription.set_search_text();
    UPDATE subscription.accounts SET version = version;
  `;
}
