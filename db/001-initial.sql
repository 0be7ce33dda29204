-- Times are milliseconds since 1970 UTC. A process is named by the token of src/system/processes.ts.

CREATE TABLE runs (
  id            INTEGER PRIMARY KEY AUTOINCREMENT,
  package       TEXT NOT NULL,
  section       TEXT NOT NULL,
  trigger       TEXT NOT NULL, -- schedule, catchup, retry or manual
  status        TEXT NOT NULL, -- running, ok, failed, timeout, interrupted or skipped
  exit_code     INTEGER,
  signal        TEXT,
  scheduled_for INTEGER,
  started_at    INTEGER NOT NULL,
  finished_at   INTEGER,
  duration_ms   INTEGER,
  missed        INTEGER NOT NULL,
  attempt       INTEGER NOT NULL,
  user          TEXT NOT NULL,
  host          TEXT NOT NULL,
  -- These three are set only while the run lasts.
  owner         TEXT,          -- the rc that started it
  shell         TEXT,          -- the section's shell, which may outlive that rc
  deadline      INTEGER
) STRICT;
CREATE INDEX runs_by_package ON runs (package);
CREATE INDEX runs_by_job ON runs (package, section);
CREATE INDEX runs_by_age ON runs (started_at);
CREATE INDEX runs_running ON runs (package, section) WHERE status = 'running';
CREATE INDEX runs_failed ON runs (id) WHERE status IN ('failed', 'timeout', 'interrupted');

-- Pieces of a stream by their position in it. A gap between two pieces is output that was cut.
CREATE TABLE output (
  run      INTEGER NOT NULL REFERENCES runs ON DELETE CASCADE,
  stream   TEXT NOT NULL, -- stdout or stderr
  position INTEGER NOT NULL,
  data     BLOB NOT NULL,
  PRIMARY KEY (run, stream, position)
) STRICT;

-- The scheduler's place in each job's series of slots, and the slot or retry that has yet to start.
CREATE TABLE jobs (
  package         TEXT NOT NULL,
  section         TEXT NOT NULL,
  timing          TEXT,             -- pattern and zone; NULL while the job is not scheduled
  settled_until   INTEGER NOT NULL, -- every slot up to this time is accounted for
  claim_slot      INTEGER,
  claim_trigger   TEXT,
  claim_missed    INTEGER,
  claim_attempt   INTEGER,
  claim_due       INTEGER,
  claim_owner     TEXT,
  PRIMARY KEY (package, section)
) STRICT, WITHOUT ROWID;

-- A summary of each job's results, kept with every finished run so that no report has to scan them.
CREATE TABLE health (
  package         TEXT NOT NULL,
  section         TEXT NOT NULL,
  last_run        INTEGER NOT NULL,
  last_failure    INTEGER,
  last_success_at INTEGER,
  failing_since   INTEGER,
  failed_runs     INTEGER NOT NULL, -- since the last success
  failed_slots    INTEGER NOT NULL, -- the same, not counting retries
  failures_total  INTEGER NOT NULL,
  PRIMARY KEY (package, section)
) STRICT, WITHOUT ROWID;

-- Failures that people have been told of. The section is '' for a package that cannot be read, and the package
-- too for the schedule.
CREATE TABLE incidents (
  package TEXT NOT NULL,
  section TEXT NOT NULL,
  told_at INTEGER NOT NULL,
  PRIMARY KEY (package, section)
) STRICT, WITHOUT ROWID;

-- Alerts awaiting delivery, one row for each channel.
CREATE TABLE outbox (
  id         INTEGER PRIMARY KEY AUTOINCREMENT,
  channel    TEXT NOT NULL,
  alert      TEXT NOT NULL, -- JSON
  created_at INTEGER NOT NULL,
  sender     TEXT,          -- the process that is delivering it
  error      TEXT
) STRICT;

-- When something last happened: a tick, a heartbeat, the printing of a lasting fault.
CREATE TABLE marks (
  name TEXT PRIMARY KEY,
  at   INTEGER NOT NULL
) STRICT, WITHOUT ROWID;
