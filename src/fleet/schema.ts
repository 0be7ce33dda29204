// Finds the fleet's tables whatever the role, and makes them only where there are none.

import { readdirSync } from 'node:fs';
import { assetPath, readAsset } from '../assets.ts';

/** The schemas that hold a set of the tables. One on the role's own path comes first, and then the oldest. */
export const SCHEMAS = `SELECT relnamespace::regnamespace::text AS name, relowner FROM pg_catalog.pg_class
  WHERE relname = 'rc_migrations' AND relkind = 'r' ORDER BY pg_catalog.pg_table_is_visible(oid) DESC, oid`;

const USE_SCHEMA = `SELECT set_config('search_path', name, true) FROM (${SCHEMAS} LIMIT 1) AS found;`;

/** The server ends a statement a little before rc gives up on it. */
const STATEMENT_LIMIT = '9s';

/**
 * Goes before each request, and holds only for its transaction, as a pooler demands. The locks of db/fleet work only if
 * each statement sees what was committed before it.
 */
export const PREAMBLE = `SET TRANSACTION ISOLATION LEVEL READ COMMITTED; SET LOCAL statement_timeout = '${STATEMENT_LIMIT}'; ${USE_SCHEMA}`;

export const DEMAND_WRITABLE = `DO $$ BEGIN IF current_setting('transaction_read_only') = 'on' THEN
  RAISE read_only_sql_transaction USING MESSAGE = 'the server is read-only'; END IF; END $$;`;

/** One transaction for each migration. Of hosts that race, the first applies it, and the others fail to note it. */
export function migrations(): string[] {
  const asOwner = `SELECT set_config('role', pg_get_userbyid(relowner), true) FROM (${SCHEMAS} LIMIT 1) AS found WHERE pg_has_role(relowner, 'MEMBER');`;
  return readdirSync(assetPath('db/fleet'))
    .sort()
    .map(
      (name, i) =>
        `SET TRANSACTION ISOLATION LEVEL READ COMMITTED; SET LOCAL lock_timeout = '${STATEMENT_LIMIT}';
     SELECT pg_advisory_xact_lock(hashtext('rc_migrations')); ${USE_SCHEMA} ${asOwner}
     DO $$ BEGIN IF NOT EXISTS (${SCHEMAS}) THEN CREATE TABLE rc_migrations (version integer PRIMARY KEY);
       ELSIF to_regclass('rc_migrations') IS NULL THEN
         RAISE insufficient_privilege USING MESSAGE = 'permission denied for the schema that has the tables'; END IF; END $$;
     INSERT INTO rc_migrations VALUES (${i + 1});
     ${readAsset(`db/fleet/${name}`)}`,
    );
}
