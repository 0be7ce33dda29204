PRAGMA foreign_keys=OFF;
BEGIN TRANSACTION;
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
, reason TEXT, is_output_dropped INTEGER, locks TEXT, fleet_key TEXT, renewed_at INTEGER) STRICT;
INSERT INTO runs VALUES(1,'prompt','cron-prompt','catchup','skipped',NULL,NULL,1817087400000,1817089200000,1817089200000,NULL,0,1,'root','oldhost',NULL,NULL,NULL,'30m late, which is more than catchup= allows',NULL,NULL,NULL,NULL);
INSERT INTO runs VALUES(2,'nap','cron-nap','schedule','skipped',NULL,NULL,1817089200000,1817089200100,1817089200100,NULL,0,1,'root','oldhost',NULL,NULL,NULL,'paused by root: the move is still running',NULL,NULL,NULL,NULL);
INSERT INTO runs VALUES(3,'sick','cron-sick','schedule','failed',3,NULL,1817089200000,1817089200104,1817089200138,6,0,1,'root','oldhost',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO runs VALUES(4,'export','cron-export','schedule','failed',1,NULL,1817092800000,1817092800056,1817092800130,15,0,1,'root','oldhost',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO runs VALUES(5,'nap','cron-nap','schedule','skipped',NULL,NULL,1817092800000,1817092800061,1817092800061,NULL,0,1,'root','oldhost',NULL,NULL,NULL,'paused by root: the move is still running',NULL,NULL,NULL,NULL);
CREATE TABLE output (
  run      INTEGER NOT NULL REFERENCES runs ON DELETE CASCADE,
  stream   TEXT NOT NULL, -- stdout or stderr
  position INTEGER NOT NULL,
  data     BLOB NOT NULL,
  PRIMARY KEY (run, stream, position)
) STRICT;
INSERT INTO output VALUES(1,'stderr',0,X'72633a20736b69707065643a2033306d206c6174652c207768696368206973206d6f7265207468616e20636174636875703d20616c6c6f77730a');
INSERT INTO output VALUES(2,'stderr',0,X'72633a20736b69707065643a2070617573656420627920726f6f743a20746865206d6f7665206973207374696c6c2072756e6e696e670a');
INSERT INTO output VALUES(5,'stderr',0,X'72633a20736b69707065643a2070617573656420627920726f6f743a20746865206d6f7665206973207374696c6c2072756e6e696e670a');
INSERT INTO output VALUES(4,'stdout',0,X'726f777320ff0a');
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
  claim_owner     TEXT, claim_since INTEGER, claim_waits_for TEXT, former_timing TEXT, former_settled_until INTEGER, former_left_at INTEGER, done_until INTEGER,
  PRIMARY KEY (package, section)
) STRICT, WITHOUT ROWID;
INSERT INTO jobs VALUES('export','cron-export','0 4 * * *',1817092800000,1817092800000,'retry',0,2,1817094000000,NULL,1817094000000,NULL,NULL,NULL,NULL,NULL);
INSERT INTO jobs VALUES('nap','cron-nap','0 * * * *',1817092800000,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO jobs VALUES('prompt','cron-prompt','30 2 * * *',1817087400000,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO jobs VALUES('ship','cron-ship','0 4 * * *',1817092800000,1817092800000,'schedule',0,1,1817092800000,'13990:319831:00000000-0000-0000-0000-000000000000/1:1',1817092800000,'export %cron-export to succeed',NULL,NULL,NULL,NULL);
INSERT INTO jobs VALUES('sick','cron-sick','0 3 * * *',1817089200000,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL);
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
INSERT INTO health VALUES('export','cron-export',4,4,NULL,1817092800056,1,1,1);
INSERT INTO health VALUES('sick','cron-sick',3,3,NULL,1817089200104,1,1,1);
CREATE TABLE outbox (
  id         INTEGER PRIMARY KEY AUTOINCREMENT,
  channel    TEXT NOT NULL,
  alert      TEXT NOT NULL, -- JSON
  created_at INTEGER NOT NULL,
  sender     TEXT,          -- the process that is delivering it
  error      TEXT
, topic TEXT NOT NULL DEFAULT '', batch TEXT, attempts INTEGER NOT NULL DEFAULT 0, refused_by INTEGER, shared TEXT) STRICT;
INSERT INTO outbox VALUES(1,'command','{"event":"failed","kind":"missed","package":"prompt","section":"cron-prompt","host":"oldhost","text":"prompt %cron-prompt has missed its run on oldhost\n\nSince 2027-08-01 03:00:\nthe slot of 2027-08-01 02:30 was given up: 30m late, which is more than\ncatchup= allows; it has never succeeded; its next slot is at 2027-08-02 02:30\nNext: rc prompt cron-prompt\n","run":{"id":1,"package":"prompt","section":"cron-prompt","trigger":"catchup","status":"skipped","exitCode":null,"signal":null,"scheduledFor":"2027-08-01T02:30:00.000Z","startedAt":"2027-08-01T03:00:00.000Z","finishedAt":"2027-08-01T03:00:00.000Z","durationMs":null,"missed":0,"attempt":1,"user":"root","host":"oldhost","reason":"30m late, which is more than catchup= allows"}}',1817089200032,NULL,'exit code 1','prompt:cron-prompt','13978:319796:00000000-0000-0000-0000-000000000000/1:1 failed missed',2,NULL,NULL);
INSERT INTO outbox VALUES(2,'command','{"event":"failed","kind":"failing","package":"sick","section":"cron-sick","host":"oldhost","text":"sick %cron-sick is failing on oldhost\n\nSince 2027-08-01 03:00:\nrun 3 failed with exit code 3, and printed nothing; 1 failure in a row\nNext: rc sick cron-sick\n","run":{"id":3,"package":"sick","section":"cron-sick","trigger":"schedule","status":"failed","exitCode":3,"signal":null,"scheduledFor":"2027-08-01T03:00:00.000Z","startedAt":"2027-08-01T03:00:00.104Z","finishedAt":"2027-08-01T03:00:00.138Z","durationMs":6,"missed":0,"attempt":1,"user":"root","host":"oldhost","reason":null}}',1817089200141,NULL,NULL,'sick:cron-sick','13978:319796:00000000-0000-0000-0000-000000000000/1:1 failed failing',0,NULL,NULL);
CREATE TABLE marks (
  name TEXT PRIMARY KEY,
  at   INTEGER NOT NULL
) STRICT, WITHOUT ROWID;
INSERT INTO marks VALUES('box:4 13990:319831:00000000-0000-0000-0000-000000000000/1:1',1817092800135);
INSERT INTO marks VALUES('clock:doubted',1817089200000);
INSERT INTO marks VALUES('clock:lag',7140000);
INSERT INTO marks VALUES('clock:leap',1817092800000);
INSERT INTO marks VALUES('delivery:an alert by command was not delivered, and later ticks will try again: exit code ',1817089200000);
INSERT INTO marks VALUES('files-lost',0);
INSERT INTO marks VALUES('has-conf',1);
INSERT INTO marks VALUES('has-schedule',1);
INSERT INTO marks VALUES('history-days',90);
INSERT INTO marks VALUES('revision',3);
INSERT INTO marks VALUES('serial',3);
INSERT INTO marks VALUES('tick',1817092800000);
CREATE TABLE schema_version (version INTEGER NOT NULL) STRICT;
INSERT INTO schema_version VALUES(2);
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
INSERT INTO given_up VALUES('prompt','cron-prompt',1817087400000,1817089200000,'30m late, which is more than catchup= allows',0,1817089200000,1);
CREATE TABLE incidents (
  package TEXT NOT NULL, -- '' for the scheduler as a whole
  section TEXT NOT NULL, -- '' for a whole package
  kind    TEXT NOT NULL,
  topic   TEXT NOT NULL, -- tells problems of one subject and kind apart
  told_at INTEGER NOT NULL, onsets INTEGER NOT NULL DEFAULT 1, well_since INTEGER,
  PRIMARY KEY (package, section, kind, topic)
) STRICT, WITHOUT ROWID;
INSERT INTO incidents VALUES('prompt','cron-prompt','missed','',1817089200000,1,NULL);
INSERT INTO incidents VALUES('sick','cron-sick','failing','',1817089200000,1,NULL);
CREATE TABLE backoffs (
  channel     TEXT PRIMARY KEY,
  fingerprint INTEGER NOT NULL, -- of its settings: others get a fresh start
  failures    INTEGER NOT NULL,
  retry_at    INTEGER NOT NULL,
  error       TEXT NOT NULL
) STRICT, WITHOUT ROWID;
INSERT INTO backoffs VALUES('command',945548164,2,1817092860000,'exit code 1');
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
INSERT INTO pauses VALUES(1,0,'nap',NULL,1817085720000,NULL,'root','the move is still running');
CREATE TABLE waiters (
  owner   TEXT NOT NULL,
  job     TEXT NOT NULL,
  since   INTEGER NOT NULL,
  locks   TEXT NOT NULL,
  callers TEXT NOT NULL, -- the shells of the sections that it was called from
  blocker TEXT,          -- the shell of the run in its way
  PRIMARY KEY (owner, job)
) STRICT, WITHOUT ROWID;
CREATE TABLE fleet (name TEXT PRIMARY KEY, value TEXT NOT NULL) STRICT, WITHOUT ROWID;
CREATE TABLE forward_again (run INTEGER PRIMARY KEY REFERENCES runs ON DELETE CASCADE) STRICT;
DELETE FROM sqlite_sequence;
INSERT INTO sqlite_sequence VALUES('pauses',1);
INSERT INTO sqlite_sequence VALUES('runs',5);
INSERT INTO sqlite_sequence VALUES('outbox',2);
CREATE INDEX runs_by_package ON runs (package);
CREATE INDEX runs_by_job ON runs (package, section);
CREATE INDEX runs_by_age ON runs (started_at);
CREATE INDEX runs_running ON runs (package, section) WHERE status = 'running';
CREATE INDEX runs_failed ON runs (id) WHERE status IN ('failed', 'timeout', 'interrupted');
CREATE INDEX runs_by_slot ON runs (package, section, scheduled_for) WHERE scheduled_for IS NOT NULL;
CREATE INDEX jobs_claimed ON jobs (claim_due) WHERE claim_slot IS NOT NULL;
CREATE INDEX jobs_waiting ON jobs (claim_since) WHERE claim_waits_for IS NOT NULL;
CREATE TRIGGER runs_forward_again AFTER UPDATE OF status ON runs
  WHEN new.fleet_key IS NOT NULL OR new.id <= (SELECT at FROM marks WHERE name = 'forwarded')
  BEGIN INSERT OR IGNORE INTO forward_again VALUES (new.id); END;
COMMIT;
