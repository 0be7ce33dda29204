-- Lets a database that was restored from a dump, which has lost PRAGMA user_version, tell its version.
CREATE TABLE schema_version (version INTEGER NOT NULL) STRICT;

ALTER TABLE runs ADD COLUMN reason TEXT; -- why it was skipped, or who ended it
ALTER TABLE runs ADD COLUMN is_output_dropped INTEGER;
CREATE INDEX runs_by_slot ON runs (package, section, scheduled_for) WHERE scheduled_for IS NOT NULL;
UPDATE runs SET reason = (
  SELECT rtrim(substr(CAST(data AS TEXT), length('rc: skipped: ') + 1), char(10)) FROM output WHERE run = runs.id
) WHERE status = 'skipped';

ALTER TABLE jobs ADD COLUMN claim_since INTEGER;    -- when the first of the slots that the claim stands for was claimed
ALTER TABLE jobs ADD COLUMN claim_waits_for TEXT;   -- set while no tick holds it, as something is in its way
UPDATE jobs SET claim_since = claim_due;
CREATE INDEX jobs_claimed ON jobs (claim_due) WHERE claim_slot IS NOT NULL;

-- The place that a job had before it vanished or got another time. It returns to it if that is undone within a day.
ALTER TABLE jobs ADD COLUMN former_timing TEXT;
ALTER TABLE jobs ADD COLUMN former_settled_until INTEGER;
ALTER TABLE jobs ADD COLUMN former_left_at INTEGER;

-- Version 1 placed slots by Node's zone rules. Where the host's differ, slots up to this time have run under those.
-- The next tick replaces -1.
ALTER TABLE jobs ADD COLUMN done_until INTEGER;
UPDATE jobs SET done_until = -1;

-- Jobs whose latest slot was given up, until they next succeed or a slot runs.
CREATE TABLE given_up (
  package   TEXT NOT NULL,
  section   TEXT NOT NULL,
  slot      INTEGER NOT NULL,
  at        INTEGER NOT NULL,
  reason    TEXT NOT NULL,
  is_replay INTEGER NOT NULL, -- the slot was on record already, from a time when the clock was wrong
  first_at  INTEGER NOT NULL,
  times     INTEGER NOT NULL,
  PRIMARY KEY (package, section)
) STRICT, WITHOUT ROWID;
INSERT INTO given_up
  SELECT package, section, scheduled_for, started_at, coalesce(reason, ''), 0, started_at, 1 FROM runs
  WHERE id IN (SELECT max(id) FROM runs GROUP BY package, section) AND status = 'skipped'
    AND id NOT IN (SELECT last_run FROM health)
    AND (package, section) IN (SELECT package, section FROM jobs WHERE timing IS NOT NULL);

-- A job, a package or the scheduler may now have several problems at once.
ALTER TABLE incidents RENAME TO old_incidents;
CREATE TABLE incidents (
  package TEXT NOT NULL, -- '' for the scheduler as a whole
  section TEXT NOT NULL, -- '' for a whole package
  kind    TEXT NOT NULL,
  topic   TEXT NOT NULL, -- tells problems of one subject and kind apart
  told_at INTEGER NOT NULL,
  PRIMARY KEY (package, section, kind, topic)
) STRICT, WITHOUT ROWID;
INSERT INTO incidents SELECT package, section, iif(section = '', 'broken', 'failing'), '', told_at FROM old_incidents;
DROP TABLE old_incidents;
UPDATE outbox SET alert = json_set(alert, '$.kind', iif(alert ->> 'section' IS NULL, 'broken', 'failing'));

ALTER TABLE incidents ADD COLUMN onsets INTEGER NOT NULL DEFAULT 1; -- how often it began, with no steady hour between
ALTER TABLE incidents ADD COLUMN well_since INTEGER;

ALTER TABLE outbox ADD COLUMN topic TEXT NOT NULL DEFAULT ''; -- alerts of one topic keep their order
ALTER TABLE outbox ADD COLUMN batch TEXT;                     -- alerts of one batch may go as one message
ALTER TABLE outbox ADD COLUMN attempts INTEGER NOT NULL DEFAULT 0;
ALTER TABLE outbox ADD COLUMN refused_by INTEGER;             -- the fingerprint of the channel that refused it for good
UPDATE outbox SET topic = coalesce(alert ->> 'package', '') || ':' || coalesce(alert ->> 'section', '');

-- Channels whose last delivery failed.
CREATE TABLE backoffs (
  channel     TEXT PRIMARY KEY,
  fingerprint INTEGER NOT NULL, -- of its settings: others get a fresh start
  failures    INTEGER NOT NULL,
  retry_at    INTEGER NOT NULL,
  error       TEXT NOT NULL
) STRICT, WITHOUT ROWID;

ALTER TABLE runs ADD COLUMN locks TEXT; -- the names that it holds while it runs, with commas between them
CREATE INDEX jobs_waiting ON jobs (claim_since) WHERE claim_waits_for IS NOT NULL;

-- Each "rc pause" and "rc resume", in order. They are kept while a slot of their time may still be caught up.
CREATE TABLE pauses (
  id        INTEGER PRIMARY KEY AUTOINCREMENT,
  is_resume INTEGER NOT NULL,
  package   TEXT, -- NULL for all
  section   TEXT,
  at        INTEGER NOT NULL,
  until     INTEGER,
  user      TEXT NOT NULL,
  reason    TEXT
) STRICT;

-- Runs on demand that are waiting, so that they keep their turn and a deadlock can be seen.
CREATE TABLE waiters (
  owner   TEXT NOT NULL,
  job     TEXT NOT NULL,
  since   INTEGER NOT NULL,
  locks   TEXT NOT NULL,
  callers TEXT NOT NULL, -- the shells of the sections that it was called from
  blocker TEXT,          -- the shell of the run in its way
  PRIMARY KEY (owner, job)
) STRICT, WITHOUT ROWID;

-- The rest is for a host in a fleet, and stays empty on any other.
ALTER TABLE runs ADD COLUMN fleet_key TEXT;     -- the name of its claim in the fleet
ALTER TABLE runs ADD COLUMN renewed_at INTEGER; -- when its lease was last renewed, by this host's clock
ALTER TABLE outbox ADD COLUMN shared TEXT;      -- set until the fleet has said that this host is to send it

-- What this host last learnt from the fleet, as JSON.
CREATE TABLE fleet (name TEXT PRIMARY KEY, value TEXT NOT NULL) STRICT, WITHOUT ROWID;

-- Runs are forwarded in order, up to the mark 'forwarded'. These have ended since they were.
CREATE TABLE forward_again (run INTEGER PRIMARY KEY REFERENCES runs ON DELETE CASCADE) STRICT;
CREATE TRIGGER runs_forward_again AFTER UPDATE OF status ON runs
  WHEN new.fleet_key IS NOT NULL OR new.id <= (SELECT at FROM marks WHERE name = 'forwarded')
  BEGIN INSERT OR IGNORE INTO forward_again VALUES (new.id); END;
