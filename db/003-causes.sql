-- A tick of the release before may still be running when this is applied. So only columns are added, and only to
-- tables whose columns that release names when it writes.

-- Why a run was skipped or ended, and what a claim waits for, as the JSON of src/schedule/cause.ts. `reason` and
-- `claim_waits_for` hold the same in words. Rows that an earlier release wrote have only those.
ALTER TABLE runs ADD COLUMN cause TEXT;
ALTER TABLE jobs ADD COLUMN claim_cause TEXT;

-- What a run started in, as the JSON of RunContext in src/history/records/life-cycle.ts.
ALTER TABLE runs ADD COLUMN context TEXT;
-- The processes of a run that is being ended, with blanks between them. It counts as running while any is alive.
ALTER TABLE runs ADD COLUMN remaining TEXT;

-- Each "rc run --by-tick" that is waiting for a tick, or for its run.
CREATE TABLE tick_requests (
  owner    TEXT PRIMARY KEY, -- the rc that asks
  package  TEXT NOT NULL,
  section  TEXT NOT NULL,
  since    INTEGER NOT NULL,
  may_wait INTEGER NOT NULL,
  taker    TEXT,             -- the tick that has it
  run      INTEGER,
  refusal  TEXT
) STRICT, WITHOUT ROWID;

-- A pause of one section in all packages was told as a pause of the scheduler. It is told again under its own name.
DELETE FROM incidents WHERE kind = 'paused' AND package = ''
  AND NOT EXISTS (SELECT 1 FROM pauses WHERE package IS NULL AND section IS NULL AND NOT is_resume);

-- What people should know of, though nothing is left to mend. Each is sent once, and shown for a week.
CREATE TABLE notices (
  package   TEXT NOT NULL,
  section   TEXT NOT NULL,
  kind      TEXT NOT NULL,    -- gone, skipped or restored
  about     INTEGER NOT NULL, -- when the job left, or the slot
  at        INTEGER NOT NULL,
  message   TEXT NOT NULL,
  is_shared INTEGER NOT NULL, -- every host of the fleet may have it, and one is to send it
  is_told   INTEGER NOT NULL DEFAULT 0,
  PRIMARY KEY (package, section, kind, about)
) STRICT, WITHOUT ROWID;

-- Jobs that left before the upgrade are old news. Those that a missing rc.conf has stranded stay so.
INSERT OR REPLACE INTO marks SELECT 'notices-from', at FROM marks WHERE name = 'tick';
INSERT OR REPLACE INTO marks SELECT 'hole:rc.conf', coalesce(max(former_left_at), 0) FROM jobs
  WHERE timing IS NULL HAVING NOT EXISTS (SELECT 1 FROM marks WHERE name = 'has-conf' AND at = 1);
UPDATE marks SET at = max(at, coalesce((SELECT at FROM marks WHERE name = 'channels-lost'), 0)) WHERE name = 'hole:rc.conf';

-- A slot that meets its job's own run is no longer printed, and no longer a failure.
DELETE FROM marks WHERE name LIKE 'overlap:%';

-- Until this time a tick has nothing to do about the job, if the files stay as they are. Every other write of the row
-- puts it back to 0.
ALTER TABLE jobs ADD COLUMN rests_until INTEGER NOT NULL DEFAULT 0;
CREATE INDEX jobs_by_rest ON jobs (rests_until) WHERE timing IS NOT NULL OR former_timing IS NOT NULL;
