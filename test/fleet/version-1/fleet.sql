CREATE FUNCTION rc.rc_adopt_1(name text, me text, clock bigint, shift bigint) RETURNS void
    LANGUAGE sql
    AS $$
  INSERT INTO rc_jobs AS job (fleet, job, fleet_row, timing, mark, next_due)
  SELECT name, mine.job, mine.fleet_row, description ->> 'timing',
    greatest(
      least(clock / 60000 * 60000 - 1, CASE WHEN known.job IS NULL THEN (description ->> 'owedAfter')::bigint + shift END),
      least(coalesce((description ->> 'settledUntil')::bigint, 0), clock)), NULL
  FROM rc_host_jobs AS mine LEFT JOIN rc_jobs AS known ON known.fleet = name AND known.job = mine.job
  WHERE mine.fleet = name AND mine.host = me AND mine.fleet_row IS NOT NULL
    AND (known.orphaned_at IS NOT NULL OR known.fleet_row IS DISTINCT FROM mine.fleet_row) AND (
      known.fleet_row = mine.fleet_row OR NOT EXISTS (
        SELECT FROM rc_host_jobs AS other JOIN rc_hosts USING (fleet, host)
        WHERE fleet = name AND other.job = mine.job AND other.fleet_row = known.fleet_row AND last_tick > clock - 600000))
  ON CONFLICT (fleet, job) DO UPDATE SET
    fleet_row = excluded.fleet_row, timing = excluded.timing, orphaned_at = NULL,
    next_due = CASE WHEN job.timing = excluded.timing THEN job.next_due END,
    mark = CASE WHEN job.timing = excluded.timing AND coalesce(job.orphaned_at, clock) >= clock - 86400000 THEN job.mark
      ELSE greatest(job.mark, excluded.mark) END,
    pending = CASE WHEN job.orphaned_at < clock - 86400000 THEN NULL
      WHEN job.timing <> excluded.timing AND job.next_due <= clock THEN jsonb_build_object(
        'slot', job.next_due, 'due', job.next_due, 'trigger', 'catchup', 'attempt', 1, 'missed', 0)
      ELSE job.pending END
$$;
CREATE FUNCTION rc.rc_claim_1(request jsonb) RETURNS jsonb
    LANGUAGE plpgsql
    SET enable_seqscan TO 'off'
    SET jit TO 'off'
    AS $$
DECLARE
  name text := request ->> 'fleet';
  clock bigint;
  claim record;
  other rc_runs;
  answers jsonb[] := '{}';
BEGIN
  PERFORM rc_lock_1(name);
  clock := rc_now_1(request);
  -- A claim that gets no answer has been taken by another host.
  FOR claim IN
    SELECT wish.*, asked.status AS earlier, wish.row IS NOT NULL AND wish.slot IS NOT NULL AS moves_mark
    FROM jsonb_to_recordset(request -> 'claims') AS wish (
      key text, package text, section text, "row" text, slot bigint, "nextDue" bigint, trigger text, attempt int,
      missed int, "user" text, locks text[], "isSkip" boolean)
    LEFT JOIN LATERAL (SELECT * FROM rc_jobs WHERE fleet = name AND job = wish.package || ':' || wish.section LIMIT 1) AS job ON true
    LEFT JOIN LATERAL (SELECT status FROM rc_runs WHERE fleet = name AND rc_runs.key = wish.key LIMIT 1) AS asked ON true
    WHERE wish.row IS NULL OR wish.slot IS NULL OR asked.status = 'running'
      OR job.fleet_row = wish.row AND (
        (job.pending ->> 'slot')::bigint = wish.slot AND (job.pending ->> 'attempt')::int = wish.attempt
        OR wish.attempt = 1 AND wish.slot > job.mark AND NOT EXISTS (
          SELECT FROM rc_runs WHERE fleet = name AND package = wish.package AND section = wish.section
            AND started_at >= wish.slot AND scheduled_for = wish.slot AND is_fleet_job))
  LOOP
    IF claim.earlier IS NULL THEN
      SELECT * INTO other FROM rc_runs WHERE fleet = name AND status = 'running' AND is_fleet_job
        AND package = claim.package AND section = claim.section AND claim.row IS NOT NULL AND NOT claim."isSkip";
      IF other.id IS NULL AND claim.locks <> '{}' THEN
        SELECT * INTO other FROM rc_runs WHERE fleet = name AND status = 'running' AND locks && claim.locks;
      END IF;
      IF other.id IS NOT NULL THEN
        answers := answers || jsonb_build_object('key', claim.key, 'blocker', jsonb_build_object(
          'id', other.id, 'host', other.host, 'package', other.package, 'section', other.section, 'locks', other.locks, 'isFleetJob', other.is_fleet_job));
        CONTINUE;
      END IF;
      UPDATE rc_jobs SET mark = greatest(mark, claim.slot), pending = NULL, next_due = claim."nextDue"
      WHERE claim.moves_mark AND fleet = name AND job = claim.package || ':' || claim.section;
      INSERT INTO rc_runs (fleet, key, host, package, section, trigger, status, scheduled_for, started_at, missed, attempt,
        "user", is_fleet_job, lease_until, locks)
      VALUES (name, claim.key, request ->> 'host', claim.package, claim.section, claim.trigger, 'running', claim.slot, clock,
        claim.missed, claim.attempt, claim."user", claim.row IS NOT NULL, clock + (request ->> 'leaseMs')::bigint, claim.locks);
    ELSIF claim.earlier = 'running' THEN
      UPDATE rc_runs SET lease_until = greatest(lease_until, clock + (request ->> 'leaseMs')::bigint) WHERE fleet = name AND key = claim.key;
    ELSE
      CONTINUE;
    END IF;
    answers := answers || jsonb_build_object('key', claim.key);
  END LOOP;
  RETURN to_jsonb(answers);
END $$;
CREATE TABLE rc.rc_runs (
    id bigint NOT NULL,
    fleet text NOT NULL,
    key text NOT NULL,
    host text NOT NULL,
    package text NOT NULL,
    section text NOT NULL,
    trigger text NOT NULL,
    status text NOT NULL,
    exit_code integer,
    signal text,
    scheduled_for bigint,
    started_at bigint NOT NULL,
    finished_at bigint,
    duration_ms bigint,
    missed integer NOT NULL,
    attempt integer NOT NULL,
    "user" text NOT NULL,
    reason text,
    is_fleet_job boolean DEFAULT false NOT NULL,
    is_lost boolean DEFAULT false NOT NULL,
    lease_until bigint,
    locks text[] DEFAULT '{}'::text[] NOT NULL,
    killed_by text,
    tail jsonb,
    stdout bytea,
    stderr bytea
);
CREATE FUNCTION rc.rc_count_1(run rc.rc_runs, verdict text, retry jsonb, is_correction boolean) RETURNS void
    LANGUAGE sql
    AS $$
  UPDATE rc_jobs SET
    given_up = jsonb_build_object(
      'slot', run.scheduled_for, 'at', run.started_at, 'reason', run.reason,
      'firstAt', coalesce((given_up ->> 'firstAt')::bigint, run.started_at),
      'times', coalesce((given_up ->> 'times')::int, 0) + 1)
  WHERE fleet = run.fleet AND job = run.package || ':' || run.section AND verdict = 'given up';
  UPDATE rc_jobs SET
    last_run = run.id,
    failed_runs = CASE WHEN verdict = 'ok' THEN 0 ELSE failed_runs + (NOT is_correction)::int END,
    failed_slots = CASE WHEN verdict = 'ok' THEN 0
      ELSE greatest(1, failed_slots + (run.attempt = 1 AND NOT is_correction)::int) END,
    failing_since = CASE WHEN verdict = 'failed' THEN coalesce(failing_since, run.started_at) END,
    success_at = CASE WHEN verdict = 'ok' THEN run.finished_at ELSE success_at END,
    success_slot = CASE WHEN verdict = 'ok' THEN coalesce(run.scheduled_for, run.started_at) ELSE success_slot END,
    given_up = CASE WHEN verdict = 'failed' AND run.trigger = 'manual' THEN given_up END,
    pending = CASE WHEN verdict = 'ok' AND pending ->> 'trigger' = 'retry' THEN NULL
      WHEN mark = run.scheduled_for AND retry <> 'null' AND NOT is_correction THEN retry ELSE pending END
  WHERE fleet = run.fleet AND job = run.package || ':' || run.section AND verdict IN ('ok', 'failed')
    AND (NOT is_correction OR last_run = run.id)
$$;
CREATE FUNCTION rc.rc_lock_1(name text) RETURNS void
    LANGUAGE plpgsql
    AS $$
BEGIN
  INSERT INTO rc_fleets VALUES (name) ON CONFLICT DO NOTHING;
  PERFORM FROM rc_fleets WHERE fleet = name FOR UPDATE;
END $$;
CREATE FUNCTION rc.rc_now_1(request jsonb) RETURNS bigint
    LANGUAGE sql
    AS $$
  SELECT coalesce((request ->> 'now')::bigint, (extract(epoch FROM clock_timestamp()) * 1000)::bigint)
$$;
CREATE FUNCTION rc.rc_prune_1(request jsonb) RETURNS jsonb
    LANGUAGE sql
    AS $$
  DELETE FROM rc_runs WHERE id IN (
    SELECT id FROM rc_runs AS old WHERE fleet = request ->> 'fleet' AND status <> 'running'
      AND started_at < least((request ->> 'trustedNow')::bigint, rc_now_1(request)) - (request ->> 'keepMs')::bigint
      AND (host = request ->> 'host' OR NOT EXISTS (SELECT FROM rc_hosts WHERE fleet = old.fleet AND host = old.host))
      AND NOT EXISTS (SELECT FROM rc_jobs WHERE fleet = old.fleet AND job = old.package || ':' || old.section AND last_run = old.id)
    LIMIT 50000 FOR UPDATE SKIP LOCKED);
  UPDATE rc_runs SET stdout = NULL, stderr = NULL WHERE id IN (
    SELECT id FROM (
      SELECT id, sum(length(stdout) + length(stderr)) OVER (ORDER BY started_at DESC, id DESC) AS total,
        row_number() OVER (PARTITION BY package, section, status = 'ok' ORDER BY started_at DESC, id DESC) AS place
      FROM rc_runs WHERE fleet = request ->> 'fleet' AND host = request ->> 'host' AND stdout IS NOT NULL
    ) AS sized WHERE total > (request ->> 'maxBytes')::bigint AND place > 1);
  SELECT 'null'::jsonb
$$;
CREATE FUNCTION rc.rc_store_1(name text, sender text, sent jsonb, shift bigint) RETURNS void
    LANGUAGE plpgsql
    AS $$
DECLARE
  before rc_runs;
  run rc_runs;
BEGIN
  SELECT * INTO before FROM rc_runs WHERE fleet = name AND key = sent ->> 'key';
  IF before.id IS NOT NULL AND sent ->> 'status' IN ('running', before.status) THEN RETURN; END IF;
  INSERT INTO rc_runs (fleet, key, host, package, section, trigger, status, scheduled_for, started_at, missed, attempt, "user")
  SELECT name, sent ->> 'key', sender, sent ->> 'package', sent ->> 'section', sent ->> 'trigger', 'running',
    (sent ->> 'scheduledFor')::bigint, (sent ->> 'startedAt')::bigint + shift, (sent ->> 'missed')::int,
    (sent ->> 'attempt')::int, sent ->> 'user'
  WHERE before.id IS NULL;
  IF sent ->> 'status' = 'running' THEN RETURN; END IF;
  UPDATE rc_runs SET
    status = sent ->> 'status', exit_code = (sent ->> 'exitCode')::int, signal = sent ->> 'signal',
    finished_at = (sent ->> 'finishedAt')::bigint + shift, duration_ms = (sent ->> 'durationMs')::bigint,
    reason = sent ->> 'reason', tail = sent -> 'tail', lease_until = NULL, locks = '{}', is_lost = false,
    stdout = decode(sent ->> 'stdout', 'base64'), stderr = decode(sent ->> 'stderr', 'base64')
  WHERE fleet = name AND key = sent ->> 'key' RETURNING * INTO run;
  IF run.is_fleet_job THEN PERFORM rc_count_1(run, sent ->> 'verdict', sent -> 'retry', before.status <> 'running'); END IF;
END $$;
CREATE FUNCTION rc.rc_sync_1(request jsonb) RETURNS json
    LANGUAGE plpgsql
    SET jit TO 'off'
    AS $$
DECLARE
  name text := request ->> 'fleet';
  me text := request ->> 'host';
  clock bigint := rc_now_1(request);
  known_sum text;
  sent jsonb;
  run rc_runs;
BEGIN
  -- The fleet's row is always locked before any other.
  IF request ? 'jobs' OR request ? 'adopt' OR request -> 'runs' <> '[]' OR request -> 'leases' <> '[]' OR EXISTS (
    SELECT FROM rc_runs WHERE fleet = name AND status = 'running' AND lease_until < clock
  ) THEN
    PERFORM rc_lock_1(name);
    FOR sent IN SELECT jsonb_array_elements(request -> 'runs') LOOP
      PERFORM rc_store_1(name, me, sent, clock - (request ->> 'hostNow')::bigint);
    END LOOP;
    UPDATE rc_runs SET lease_until = greatest(lease_until, clock + (request ->> 'leaseMs')::bigint)
    WHERE fleet = name AND status = 'running' AND key IN (SELECT jsonb_array_elements_text(request -> 'leases'));
    FOR run IN
      UPDATE rc_runs SET status = 'interrupted', finished_at = clock, is_lost = true, lease_until = NULL, locks = '{}',
        reason = 'its host ' || host || ' stopped renewing its lease, so the result is not known'
      WHERE fleet = name AND status = 'running' AND lease_until < clock RETURNING *
    LOOP
      IF run.is_fleet_job THEN PERFORM rc_count_1(run, 'failed', 'null', false); END IF;
    END LOOP;
  END IF;
  -- Only a tick shows that a host is ticking. A long run goes on syncing after cron has stopped.
  IF request ? 'tick' THEN
    INSERT INTO rc_hosts AS known (fleet, host, last_tick, version, problems, waiting, pauses, machines)
    VALUES (name, me, clock, request ->> 'version', request -> 'problems', request -> 'waiting',
      coalesce(request -> 'pauses', '[]'), ARRAY[request ->> 'machine'])
    ON CONFLICT (fleet, host) DO UPDATE SET last_tick = clock, version = excluded.version,
      problems = excluded.problems, waiting = excluded.waiting, pauses = excluded.pauses,
      machines = (excluded.machines || array_remove(known.machines, excluded.machines[1]))[:100],
      clashed_at = CASE WHEN excluded.machines[1] = ANY (known.machines[2:]) THEN clock ELSE known.clashed_at END
    RETURNING jobs_sum INTO known_sum;
  ELSIF request ? 'problems' THEN
    UPDATE rc_hosts SET problems = request -> 'problems', waiting = request -> 'waiting'
    WHERE fleet = name AND host = me RETURNING jobs_sum INTO known_sum;
  END IF;
  IF request ? 'jobs' THEN
    known_sum := request ->> 'jobsSum';
    UPDATE rc_hosts SET jobs_sum = known_sum WHERE fleet = name AND host = me;
    DELETE FROM rc_host_jobs WHERE fleet = name AND host = me;
    INSERT INTO rc_host_jobs SELECT name, me, one ->> 'job', one ->> 'row', one FROM jsonb_array_elements(request -> 'jobs') AS one;
    UPDATE rc_jobs SET orphaned_at = clock WHERE fleet = name AND orphaned_at IS NULL AND NOT EXISTS (
      SELECT FROM rc_host_jobs AS held WHERE held.fleet = name AND held.job = rc_jobs.job AND held.fleet_row IS NOT NULL);
  END IF;
  IF request ? 'jobs' OR request ? 'adopt' THEN
    PERFORM rc_adopt_1(name, me, clock, round((clock - (request ->> 'hostNow')::bigint) / 60000.0)::bigint * 60000);
    -- A mark that lies far ahead was set by a wrong clock.
    UPDATE rc_jobs SET mark = clock / 60000 * 60000 - 1, pending = NULL, next_due = NULL WHERE fleet = name AND mark > clock + 10800000;
    UPDATE rc_jobs SET next_due = (due.value ->> 1)::bigint FROM jsonb_each(request -> 'adopt') AS due
    WHERE fleet = name AND job = due.key AND mark = (due.value ->> 0)::bigint AND fleet_row = due.value ->> 2;
  END IF;
  -- Every host gets every job, so that list is cheap: json, not jsonb, an array for each column, and `details` only
  -- for the jobs that have any.
  RETURN json_build_object(
    'now', clock,
    'jobsSum', known_sum,
    'isNameShared', EXISTS (SELECT FROM rc_hosts WHERE fleet = name AND host = me AND abs(clock - clashed_at) < 600000),
    'jobs', (
      SELECT json_build_object('job', array_agg(job), 'row', array_agg(fleet_row), 'mark', array_agg(mark),
        'nextDue', array_agg(next_due), 'successAt', array_agg(success_at), 'successSlot', array_agg(success_slot))
      FROM rc_jobs WHERE fleet = name),
    'details', (
      SELECT coalesce(json_agg(one), '[]') FROM (
        SELECT job, pending, given_up AS "givenUp", orphaned_at IS NOT NULL AS "isOrphaned", failed_runs AS "failedRuns",
          failed_slots AS "failedSlots", failing_since AS "failingSince",
          CASE WHEN failed_runs > 0 THEN (SELECT to_jsonb(last) - '{stdout,stderr}'::text[] FROM rc_runs AS last WHERE id = last_run) END AS failure
        FROM rc_jobs WHERE fleet = name AND (failed_runs > 0 OR num_nonnulls(pending, given_up, orphaned_at) > 0)) AS one),
    'running', (
      SELECT coalesce(json_agg(one), '[]') FROM (
        SELECT package || ':' || section AS job, key, id, host, is_fleet_job AS "isFleetJob", killed_by AS "killedBy"
        FROM rc_runs WHERE fleet = name AND status = 'running' AND (is_fleet_job OR host = me)) AS one),
    'silent', (
      SELECT coalesce(jsonb_agg(jsonb_build_object('host', host, 'lastTick', last_tick)), '[]')
      FROM rc_hosts WHERE fleet = name AND host <> me AND last_tick < clock - 600000),
    'pauses', (SELECT coalesce(jsonb_agg(event || jsonb_build_object('id', id) ORDER BY id), '[]') FROM rc_pauses WHERE fleet = name));
END $$;
CREATE FUNCTION rc.rc_tell_1(request jsonb) RETURNS jsonb
    LANGUAGE plpgsql
    AS $$
DECLARE
  name text := request ->> 'fleet';
  clock bigint := rc_now_1(request);
  alert record;
  told rc_told;
  won jsonb := '[]';
BEGIN
  PERFORM rc_lock_1(name);
  FOR alert IN SELECT * FROM jsonb_to_recordset(request -> 'alerts') AS one (token text, subject text, state text) LOOP
    SELECT * INTO told FROM rc_told WHERE fleet = name AND subject = alert.subject;
    CONTINUE WHEN told.token IS DISTINCT FROM alert.token AND CASE alert.state
      WHEN 'recovered' THEN coalesce(told.state, 'recovered') = 'recovered'
      ELSE coalesce(told.state IN (alert.state, 'flapping') AND abs(clock - told.at) < 86400000 - 120000, false) END;
    INSERT INTO rc_told VALUES (name, alert.subject, alert.state, clock, alert.token)
    ON CONFLICT (fleet, subject) DO UPDATE SET state = excluded.state, at = excluded.at, token = excluded.token;
    won := won || to_jsonb(alert.token);
  END LOOP;
  RETURN won;
END $$;
CREATE TABLE rc.rc_fleets (
    fleet text NOT NULL
);
CREATE TABLE rc.rc_host_jobs (
    fleet text NOT NULL,
    host text NOT NULL,
    job text NOT NULL,
    fleet_row text,
    description jsonb NOT NULL
);
CREATE TABLE rc.rc_hosts (
    fleet text NOT NULL,
    host text NOT NULL,
    last_tick bigint NOT NULL,
    version text NOT NULL,
    problems jsonb NOT NULL,
    waiting jsonb NOT NULL,
    pauses jsonb NOT NULL,
    jobs_sum text,
    machines text[] NOT NULL,
    clashed_at bigint
);
CREATE TABLE rc.rc_jobs (
    fleet text NOT NULL,
    job text NOT NULL,
    fleet_row text NOT NULL,
    timing text NOT NULL,
    mark bigint NOT NULL,
    next_due bigint,
    pending jsonb,
    orphaned_at bigint,
    last_run bigint,
    failed_runs integer DEFAULT 0 NOT NULL,
    failed_slots integer DEFAULT 0 NOT NULL,
    failing_since bigint,
    success_at bigint,
    success_slot bigint,
    given_up jsonb
);
CREATE TABLE rc.rc_migrations (
    version integer NOT NULL
);
CREATE TABLE rc.rc_pauses (
    id bigint NOT NULL,
    fleet text NOT NULL,
    event jsonb NOT NULL
);
ALTER TABLE rc.rc_pauses ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME rc.rc_pauses_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
ALTER TABLE rc.rc_runs ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME rc.rc_runs_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE rc.rc_told (
    fleet text NOT NULL,
    subject text NOT NULL,
    state text NOT NULL,
    at bigint NOT NULL,
    token text NOT NULL
);
INSERT INTO rc.rc_fleets VALUES ('default');
INSERT INTO rc.rc_host_jobs VALUES ('default', 'old', 'invoices:hourly', '0 * * * * utc timeout=90s retries=2/1m catchup=120m window=00:00-23:00 lock=fleet/a,fleet/b ok=24,3 skip=75', '{"job": "invoices:hourly", "row": "0 * * * * utc timeout=90s retries=2/1m catchup=120m window=00:00-23:00 lock=fleet/a,fleet/b ok=24,3 skip=75", "atMs": 0, "cron": "0 * * * *", "timing": "fleet 0 * * * * UTC 0", "delayMs": 0, "enabled": true, "timezone": "UTC", "owedAfter": 1817081999999, "isFleetJob": true, "settledUntil": null}');
INSERT INTO rc.rc_hosts VALUES ('default', 'old', 1817085600033, '0.1.0', '[]', '{}', '[]', '-188986098', '{"old machine"}', NULL);
INSERT INTO rc.rc_jobs VALUES ('default', 'invoices:hourly', '0 * * * * utc timeout=90s retries=2/1m catchup=120m window=00:00-23:00 lock=fleet/a,fleet/b ok=24,3 skip=75', 'fleet 0 * * * * UTC 0', 1817085600000, 1817089200000, NULL, NULL, 2, 0, 0, NULL, 1817085600166, 1817085600000, NULL);
INSERT INTO rc.rc_migrations VALUES (1);
INSERT INTO rc.rc_runs OVERRIDING SYSTEM VALUE VALUES (1, 'default', '2780574a-e3cb-4215-ad42-5dbe5dd1de70 invoices:hourly 1817082000000 1', 'old', 'invoices', 'hourly', 'schedule', 'ok', 0, NULL, 1817082000000, 1817082000211, 1817082000262, 8, 0, 1, 'root', NULL, true, false, NULL, '{}', NULL, '[]', '\x696e766f696365640a', '\x');
INSERT INTO rc.rc_runs OVERRIDING SYSTEM VALUE VALUES (2, 'default', '34d5b74e-5a13-464b-874e-57d2e2aa2eb0 invoices:hourly 1817085600000 1', 'old', 'invoices', 'hourly', 'schedule', 'ok', 0, NULL, 1817085600000, 1817085600107, 1817085600166, 9, 0, 1, 'root', NULL, true, false, NULL, '{}', NULL, '[]', '\x696e766f696365640a', '\x');
SELECT pg_catalog.setval('rc.rc_pauses_id_seq', 1, false);
SELECT pg_catalog.setval('rc.rc_runs_id_seq', 2, true);
ALTER TABLE ONLY rc.rc_fleets
    ADD CONSTRAINT rc_fleets_pkey PRIMARY KEY (fleet);
ALTER TABLE ONLY rc.rc_host_jobs
    ADD CONSTRAINT rc_host_jobs_pkey PRIMARY KEY (fleet, host, job);
ALTER TABLE ONLY rc.rc_hosts
    ADD CONSTRAINT rc_hosts_pkey PRIMARY KEY (fleet, host);
ALTER TABLE ONLY rc.rc_jobs
    ADD CONSTRAINT rc_jobs_pkey PRIMARY KEY (fleet, job);
ALTER TABLE ONLY rc.rc_migrations
    ADD CONSTRAINT rc_migrations_pkey PRIMARY KEY (version);
ALTER TABLE ONLY rc.rc_pauses
    ADD CONSTRAINT rc_pauses_pkey PRIMARY KEY (id);
ALTER TABLE ONLY rc.rc_runs
    ADD CONSTRAINT rc_runs_key_fleet_key UNIQUE (key, fleet);
ALTER TABLE ONLY rc.rc_runs
    ADD CONSTRAINT rc_runs_pkey PRIMARY KEY (id);
ALTER TABLE ONLY rc.rc_told
    ADD CONSTRAINT rc_told_pkey PRIMARY KEY (fleet, subject);
CREATE INDEX rc_host_jobs_by_job ON rc.rc_host_jobs USING btree (fleet, job, fleet_row);
CREATE INDEX rc_runs_by_age ON rc.rc_runs USING btree (started_at);
CREATE INDEX rc_runs_by_host ON rc.rc_runs USING btree (host, started_at);
CREATE INDEX rc_runs_by_job ON rc.rc_runs USING btree (package, section, started_at);
CREATE INDEX rc_runs_running ON rc.rc_runs USING btree (package, section) WHERE (status = 'running'::text);
ALTER TABLE ONLY rc.rc_host_jobs
    ADD CONSTRAINT rc_host_jobs_fleet_host_fkey FOREIGN KEY (fleet, host) REFERENCES rc.rc_hosts(fleet, host) ON DELETE CASCADE;
