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
) STRICT;
INSERT INTO runs VALUES(1,'shaky','hourly','schedule','failed',4,NULL,1817078400000,1817078400048,1817078400113,23,0,1,'root','alpha',NULL,NULL,NULL);
INSERT INTO runs VALUES(2,'bills','monthly','schedule','ok',0,NULL,1817078400000,1817078400049,1817078400116,12,0,1,'root','alpha',NULL,NULL,NULL);
INSERT INTO runs VALUES(3,'shaky','hourly','retry','failed',4,NULL,1817078400000,1817079600042,1817079600081,9,0,2,'root','alpha',NULL,NULL,NULL);
INSERT INTO runs VALUES(4,'laptop','daily','catchup','skipped',NULL,NULL,1817087400000,1817100000000,1817100000000,NULL,0,1,'root','alpha',NULL,NULL,NULL);
INSERT INTO runs VALUES(5,'shaky','hourly','schedule','failed',4,NULL,1817100000000,1817100000064,1817100000101,11,5,1,'root','alpha',NULL,NULL,NULL);
CREATE TABLE output (
  run      INTEGER NOT NULL REFERENCES runs ON DELETE CASCADE,
  stream   TEXT NOT NULL, -- stdout or stderr
  position INTEGER NOT NULL,
  data     BLOB NOT NULL,
  PRIMARY KEY (run, stream, position)
) STRICT;
INSERT INTO output VALUES(1,'stderr',0,X'726566757365640a');
INSERT INTO output VALUES(2,'stdout',0,X'7061696420ff0a');
INSERT INTO output VALUES(3,'stderr',0,X'726566757365640a');
INSERT INTO output VALUES(4,'stderr',0,X'72633a20736b69707065643a2033682033306d206c6174652c207768696368206973206d6f7265207468616e20636174636875703d20616c6c6f77730a');
INSERT INTO output VALUES(5,'stderr',0,X'726566757365640a');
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
INSERT INTO jobs VALUES('bills','monthly','0 0 1 * *',1817078400000,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO jobs VALUES('laptop','daily','30 2 * * *',1817087400000,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO jobs VALUES('shaky','hourly','0 * * * *',1817100000000,1817100000000,'retry',0,2,1817101200000,NULL);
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
INSERT INTO health VALUES('bills','monthly',2,NULL,1817078400116,NULL,0,0,0);
INSERT INTO health VALUES('shaky','hourly',5,5,NULL,1817078400048,3,2,3);
CREATE TABLE incidents (
  package TEXT NOT NULL,
  section TEXT NOT NULL,
  told_at INTEGER NOT NULL,
  PRIMARY KEY (package, section)
) STRICT, WITHOUT ROWID;
INSERT INTO incidents VALUES('shaky','hourly',1817079600000);
CREATE TABLE outbox (
  id         INTEGER PRIMARY KEY AUTOINCREMENT,
  channel    TEXT NOT NULL,
  alert      TEXT NOT NULL, -- JSON
  created_at INTEGER NOT NULL,
  sender     TEXT,          -- the process that is delivering it
  error      TEXT
) STRICT;
INSERT INTO outbox VALUES(1,'command','{"event":"failed","package":"shaky","section":"hourly","host":"alpha","text":"shaky %hourly is failing on alpha\n\nSince 2027-08-01 00:00:\nrun 3 failed with exit code 4; 2 failures in a row\n| refused\nNext: rc output 3\n      rc shaky hourly\n","run":{"id":3,"package":"shaky","section":"hourly","trigger":"retry","status":"failed","exitCode":4,"signal":null,"scheduledFor":"2027-08-01T00:00:00.000Z","startedAt":"2027-08-01T00:20:00.042Z","finishedAt":"2027-08-01T00:20:00.081Z","durationMs":9,"missed":0,"attempt":2,"user":"root","host":"alpha"}}',1817079600083,NULL,'exit code 1');
CREATE TABLE marks (
  name TEXT PRIMARY KEY,
  at   INTEGER NOT NULL
) STRICT, WITHOUT ROWID;
INSERT INTO marks VALUES('delivery:an alert by command was not delivered, and later ticks will try again: exit code ',1817079600000);
INSERT INTO marks VALUES('tick',1817100000000);
DELETE FROM sqlite_sequence;
INSERT INTO sqlite_sequence VALUES('runs',5);
INSERT INTO sqlite_sequence VALUES('outbox',1);
CREATE INDEX runs_by_package ON runs (package);
CREATE INDEX runs_by_job ON runs (package, section);
CREATE INDEX runs_by_age ON runs (started_at);
CREATE INDEX runs_running ON runs (package, section) WHERE status = 'running';
CREATE INDEX runs_failed ON runs (id) WHERE status IN ('failed', 'timeout', 'interrupted');
COMMIT;
