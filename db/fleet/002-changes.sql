-- What a fleet needs while its hosts and its database change. Hosts of the release before go on calling the functions
-- that end in _1, so those that end in _2 are built around them.

ALTER TABLE rc_hosts ADD COLUMN is_ephemeral boolean NOT NULL DEFAULT false;
ALTER TABLE rc_hosts ADD COLUMN signed_off_at bigint;   -- it counts only if no tick has come since
ALTER TABLE rc_fleets ADD COLUMN rewound_at bigint;     -- when a host last found these tables older than it knew them
ALTER TABLE rc_jobs ADD COLUMN offered jsonb;           -- the other rows that hosts have for it, each with since when
ALTER TABLE rc_jobs ADD COLUMN deserted_at bigint;      -- since when it has had no host, as the last one has left
ALTER TABLE rc_runs ADD COLUMN is_overlap boolean NOT NULL DEFAULT false; -- skipped, as its job was still running
ALTER TABLE rc_runs ADD COLUMN output_order jsonb;      -- the checkpoints of src/system/output.ts
ALTER TABLE rc_runs ADD COLUMN watched_until bigint;    -- someone follows its output, so its host is to send that
CREATE INDEX rc_runs_overlaps ON rc_runs (scheduled_for) WHERE is_overlap;

-- Counts each history's exchanges with the fleet. A host that knows a higher number finds that these tables went back.
CREATE TABLE rc_serials (
  fleet    text NOT NULL,
  identity text NOT NULL,
  serial   bigint NOT NULL,
  at       bigint NOT NULL,
  PRIMARY KEY (fleet, identity)
);

-- Who is waiting for the fleet's locks. A fleet job waits once, with no host, however many hosts ask for it.
CREATE TABLE rc_lock_waits (
  fleet    text NOT NULL,
  job      text NOT NULL,
  host     text NOT NULL,
  locks    text[] NOT NULL,
  place    bigint GENERATED ALWAYS AS IDENTITY,
  asked_at bigint NOT NULL,
  PRIMARY KEY (fleet, job, host)
);

-- Whoever may use the first tables may use these.
DO $$
DECLARE
  one record;
BEGIN
  FOR one IN SELECT grantee, privilege_type FROM pg_class, aclexplode(relacl) WHERE oid = 'rc_hosts'::regclass AND grantee <> relowner LOOP
    EXECUTE format('GRANT %s ON rc_serials, rc_lock_waits TO %s', one.privilege_type,
      CASE one.grantee WHEN 0 THEN 'PUBLIC' ELSE one.grantee::regrole::text END);
  END LOOP;
END $$;

-- A job's row stays in force while a host that has it is ticking. Then the row of the next host to tick takes over.
-- A slot that was due under the old time is still run. If the old time has had no slot since the new one was first
-- offered, the new one owes its slots from then on, and otherwise nothing for the past. A job that is new to the
-- fleet owes the slots since its host took it for the fleet's. `shift` is how far that host's clock is behind.
CREATE OR REPLACE FUNCTION rc_adopt_1(name text, me text, clock bigint, shift bigint) RETURNS void LANGUAGE sql AS $$
  UPDATE rc_jobs AS known SET offered = (
    SELECT jsonb_object_agg(fleet_row, coalesce((known.offered ->> fleet_row)::bigint, clock / 60000 * 60000 - 1))
    FROM rc_host_jobs AS held WHERE held.fleet = name AND held.job = known.job AND held.fleet_row <> known.fleet_row)
  WHERE fleet = name AND (offered IS NOT NULL OR job IN (
    SELECT job FROM rc_host_jobs AS mine WHERE mine.fleet = name AND host = me AND mine.fleet_row <> known.fleet_row));

  INSERT INTO rc_jobs AS job (fleet, job, fleet_row, timing, mark, next_due)
  SELECT name, mine.job, mine.fleet_row, description ->> 'timing',
    greatest(
      least(clock / 60000 * 60000 - 1,
        CASE WHEN known.job IS NULL THEN (description ->> 'owedAfter')::bigint + shift
          WHEN known.mark <= (known.offered ->> mine.fleet_row)::bigint THEN (known.offered ->> mine.fleet_row)::bigint END),
      least(coalesce((description ->> 'settledUntil')::bigint, 0), clock)), NULL
  FROM rc_host_jobs AS mine LEFT JOIN rc_jobs AS known ON known.fleet = name AND known.job = mine.job
  WHERE mine.fleet = name AND mine.host = me AND mine.fleet_row IS NOT NULL
    AND (known.orphaned_at IS NOT NULL OR known.fleet_row IS DISTINCT FROM mine.fleet_row) AND (
      known.fleet_row = mine.fleet_row OR NOT EXISTS (
        SELECT FROM rc_host_jobs AS other JOIN rc_hosts USING (fleet, host)
        WHERE fleet = name AND other.job = mine.job AND other.fleet_row = known.fleet_row
          AND last_tick > greatest(clock - CASE WHEN is_ephemeral THEN 150000 ELSE 600000 END, signed_off_at)))
  ON CONFLICT (fleet, job) DO UPDATE SET
    fleet_row = excluded.fleet_row, timing = excluded.timing, orphaned_at = NULL, offered = NULL,
    next_due = CASE WHEN job.timing = excluded.timing THEN job.next_due END,
    mark = CASE WHEN job.timing = excluded.timing AND coalesce(job.orphaned_at, clock) >= clock - 86400000 THEN job.mark
      ELSE greatest(job.mark, excluded.mark) END,
    pending = CASE WHEN job.orphaned_at < clock - 86400000 THEN NULL
      WHEN job.timing <> excluded.timing AND job.next_due <= clock THEN jsonb_build_object(
        'slot', job.next_due, 'due', job.next_due, 'trigger', 'catchup', 'attempt', 1, 'missed', 0)
      ELSE job.pending END
$$;

-- Takes hosts out of the fleet. Their runs that are still open will never be heard of again.
CREATE FUNCTION rc_leave_2(name text, leaving text[], clock bigint) RETURNS void LANGUAGE sql AS $$
  SELECT rc_lock_1(name);
  UPDATE rc_runs SET lease_until = coalesce(lease_until, 0) WHERE fleet = name AND host = ANY (leaving) AND status = 'running';
  UPDATE rc_jobs AS known SET deserted_at = clock WHERE fleet = name AND orphaned_at IS NULL AND deserted_at IS NULL
    -- A job of one date that has had its run needs no host. Its next slot is stored as the year 10000.
    AND (next_due < 253402300800000 OR next_due IS NULL OR pending IS NOT NULL)
    AND (SELECT bool_and(host = ANY (leaving)) FROM rc_host_jobs AS held
      WHERE held.fleet = name AND held.job = known.job AND held.fleet_row IS NOT NULL);
  DELETE FROM rc_hosts WHERE fleet = name AND host = ANY (leaving)
$$;

-- A daemon that is stopped cleanly no longer holds its rows in force, or its place in the line for a lock.
CREATE FUNCTION rc_sign_off_2(request jsonb) RETURNS jsonb LANGUAGE sql AS $$
  SELECT rc_leave_2(fleet, ARRAY[host], rc_now_1(request)) FROM rc_hosts
  WHERE fleet = request ->> 'fleet' AND host = request ->> 'host' AND is_ephemeral;
  UPDATE rc_hosts SET signed_off_at = last_tick WHERE fleet = request ->> 'fleet' AND host = request ->> 'host';
  DELETE FROM rc_lock_waits WHERE fleet = request ->> 'fleet' AND host = request ->> 'host';
  SELECT 'null'::jsonb
$$;

-- Works a job's health out anew from its runs, for when those have not come in their order.
CREATE FUNCTION rc_recount_2(name text, key text) RETURNS void LANGUAGE sql AS $$
  WITH own AS NOT MATERIALIZED (
    SELECT * FROM rc_runs WHERE fleet = name AND package = split_part($2, ':', 1) AND section = split_part($2, ':', 2)
      AND is_fleet_job AND status NOT IN ('running', 'skipped')
  ), success AS (SELECT * FROM own WHERE status = 'ok' ORDER BY started_at DESC LIMIT 1
  ), failures AS (SELECT * FROM own WHERE started_at > coalesce((SELECT started_at FROM success), 0))
  UPDATE rc_jobs SET
    last_run = (SELECT id FROM own ORDER BY started_at DESC LIMIT 1),
    failed_runs = (SELECT count(*) FROM failures),
    failed_slots = (SELECT greatest(least(1, count(*)), count(*) FILTER (WHERE attempt = 1)) FROM failures),
    failing_since = (SELECT min(started_at) FROM failures),
    success_at = (SELECT finished_at FROM success),
    success_slot = (SELECT coalesce(scheduled_for, started_at) FROM success),
    given_up = CASE WHEN (given_up ->> 'at')::bigint > coalesce((SELECT max(started_at) FROM own), 0) THEN given_up END
  WHERE fleet = name AND job = $2
$$;

-- A grant that its host has not used goes back, and its slot is due again.
CREATE FUNCTION rc_give_back_2(name text, keys jsonb) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
  run rc_runs;
BEGIN
  FOR run IN
    DELETE FROM rc_runs WHERE fleet = name AND key IN (SELECT jsonb_array_elements_text(keys)) AND (status = 'running' OR is_lost)
    RETURNING *
  LOOP
    CONTINUE WHEN NOT run.is_fleet_job;
    UPDATE rc_jobs SET pending = jsonb_build_object('slot', run.scheduled_for, 'trigger', run.trigger,
      'due', CASE WHEN run.attempt = 1 THEN run.scheduled_for ELSE run.started_at END, 'attempt', run.attempt, 'missed', run.missed)
    WHERE fleet = name AND job = run.package || ':' || run.section AND mark = run.scheduled_for AND pending IS NULL;
    IF run.is_lost THEN PERFORM rc_recount_2(name, run.package || ':' || run.section); END IF;
  END LOOP;
END $$;

-- Stores a run, with its output if that is given. It may be sent any number of times.
CREATE FUNCTION rc_store_2(name text, sender text, sent jsonb, shift bigint) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
  job_key text := (sent ->> 'package') || ':' || (sent ->> 'section');
  is_new boolean := NOT EXISTS (SELECT FROM rc_runs WHERE fleet = name AND key = sent ->> 'key');
BEGIN
  -- rc_store_1 takes a result for known if the status is the same, which that of a lost lease may be by chance.
  UPDATE rc_runs SET status = 'failed' WHERE fleet = name AND key = sent ->> 'key' AND is_lost AND sent ->> 'status' = 'interrupted';
  PERFORM rc_store_1(name, sender, sent, shift);
  UPDATE rc_runs SET
    is_overlap = sent ? 'isOverlap', is_fleet_job = is_fleet_job OR is_new AND sent ? 'isFleetJob',
    stdout = coalesce(decode(sent ->> 'stdout', 'base64'), stdout), stderr = coalesce(decode(sent ->> 'stderr', 'base64'), stderr),
    output_order = coalesce(sent -> 'order', output_order)
  WHERE fleet = name AND key = sent ->> 'key' AND (is_new OR sent ? 'stdout' OR sent ? 'isOverlap')
    AND (status = 'running') = (sent ->> 'status' = 'running');
  -- Only tables that went back in time lack a run that they have granted.
  IF is_new AND sent ? 'isFleetJob' THEN PERFORM rc_recount_2(name, job_key); END IF;
  -- A job that has said "later" is tried again.
  UPDATE rc_jobs SET pending = sent -> 'retry'
  WHERE sent ->> 'status' = 'skipped' AND sent -> 'retry' <> 'null' AND fleet = name AND job = job_key
    AND mark = (sent ->> 'scheduledFor')::bigint AND pending IS NULL AND NOT EXISTS (
      SELECT FROM rc_runs WHERE fleet = name AND package = sent ->> 'package' AND section = sent ->> 'section'
        AND started_at >= mark AND scheduled_for = mark AND attempt > (sent ->> 'attempt')::int);
END $$;

CREATE FUNCTION rc_forward_2(request jsonb) RETURNS jsonb LANGUAGE sql AS $$
  SELECT rc_lock_1(request ->> 'fleet');
  SELECT rc_store_2(request ->> 'fleet', request ->> 'host', sent, (request ->> 'shift')::bigint)
  FROM jsonb_array_elements(request -> 'runs') AS sent;
  SELECT 'null'::jsonb
$$;

-- All that a tick has to tell and to learn, in one round trip. If these tables are older than the host knows them,
-- it does nothing but say so.
CREATE FUNCTION rc_sync_2(request jsonb) RETURNS json LANGUAGE plpgsql SET jit = off AS $$
DECLARE
  name text := request ->> 'fleet';
  me text := request ->> 'host';
  clock bigint := rc_now_1(request);
  silent text[];
  answer json;
  counted bigint;
BEGIN
  IF (request ->> 'serial')::bigint > coalesce((SELECT serial FROM rc_serials WHERE fleet = name AND identity = request ->> 'identity'), 0) THEN
    RETURN json_build_object('isBehind', true);
  END IF;
  IF request -> 'unused' <> '[]' OR request -> 'results' <> '[]' THEN
    PERFORM rc_lock_1(name);
    PERFORM rc_give_back_2(name, request -> 'unused');
    PERFORM rc_store_2(name, me, sent, clock - (request ->> 'hostNow')::bigint) FROM jsonb_array_elements(request -> 'results') AS sent;
  END IF;
  -- This is sooner than any host calls another silent.
  silent := ARRAY(SELECT host FROM rc_hosts WHERE fleet = name AND is_ephemeral AND host <> me AND last_tick < clock - 300000);
  IF silent <> '{}' THEN PERFORM rc_leave_2(name, silent, clock); END IF;

  answer := rc_sync_1(request - 'results' || '{"runs": []}');

  UPDATE rc_hosts SET is_ephemeral = request ? 'isEphemeral'
  WHERE request ? 'tick' AND fleet = name AND host = me AND is_ephemeral <> (request ? 'isEphemeral');
  -- A host that has the job but has turned it off says that it is not to run.
  UPDATE rc_jobs AS known SET deserted_at = NULL WHERE request ? 'jobs' AND fleet = name AND deserted_at IS NOT NULL
    AND EXISTS (SELECT FROM rc_host_jobs AS held WHERE held.fleet = name AND held.job = known.job AND host = me);
  INSERT INTO rc_serials AS known VALUES (name, request ->> 'identity', 1, clock)
  ON CONFLICT (fleet, identity) DO UPDATE SET serial = known.serial + 1, at = clock RETURNING serial INTO counted;

  RETURN json_build_object(
    'common', answer,
    'serial', counted,
    'peers', ARRAY(
      SELECT host FROM rc_hosts AS other WHERE fleet = name AND last_tick > greatest(clock - 90000, signed_off_at)
        AND EXISTS (SELECT FROM rc_host_jobs AS held WHERE held.fleet = name AND held.host = other.host AND fleet_row IS NOT NULL)),
    'deserted', (
      SELECT coalesce(json_agg(json_build_object('job', job, 'since', deserted_at)), '[]') FROM rc_jobs AS known
      WHERE fleet = name AND deserted_at IS NOT NULL
        AND NOT EXISTS (SELECT FROM rc_host_jobs AS held WHERE held.fleet = name AND held.job = known.job AND held.fleet_row IS NOT NULL)),
    'told', (
      SELECT coalesce(json_agg(json_build_object('subject', subject, 'at', at)), '[]') FROM rc_told
      WHERE fleet = name AND state IN ('failed', 'flapping')),
    'watched', ARRAY(SELECT key FROM rc_runs WHERE fleet = name AND status = 'running' AND host = me AND watched_until > clock),
    'overlaps', (
      SELECT coalesce(json_agg(one), '[]') FROM (
        SELECT job, array_agg(scheduled_for) AS slots, array_agg(hashtext(reason)) AS blockers FROM (
          SELECT package || ':' || section AS job, scheduled_for, reason,
            row_number() OVER (PARTITION BY package, section ORDER BY scheduled_for DESC) AS place
          FROM rc_runs WHERE is_overlap AND scheduled_for > clock - 4 * 86400000 AND fleet = name AND is_fleet_job
        ) AS skipped WHERE place <= 4 OR scheduled_for > clock - 86400000 AND place <= 1440 GROUP BY job) AS one));
END $$;

-- Puts back what a host knows: the jobs' marks, the pauses and its runs that are under way. Returns the time from
-- which the host is to send its runs again.
CREATE FUNCTION rc_restore_2(request jsonb) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
  name text := request ->> 'fleet';
  me text := request ->> 'host';
  clock bigint := rc_now_1(request);
  lease bigint := clock + (request ->> 'leaseMs')::bigint;
  since bigint;
BEGIN
  PERFORM rc_lock_1(name);
  SELECT least(max(started_at), min(started_at) FILTER (WHERE status = 'running' OR is_lost)) INTO since
  FROM rc_runs WHERE fleet = name AND host = me;
  UPDATE rc_fleets SET rewound_at = clock WHERE fleet = name AND coalesce(abs(clock - rewound_at), 180000) >= 180000;
  IF FOUND THEN
    -- The other hosts have not been silent, and get the time to say what has become of their runs.
    UPDATE rc_runs SET lease_until = greatest(lease_until, lease) WHERE fleet = name AND status = 'running' AND lease_until IS NOT NULL;
    UPDATE rc_hosts SET last_tick = greatest(last_tick, clock - CASE WHEN is_ephemeral THEN 120000 ELSE 420000 END) WHERE fleet = name;
  END IF;

  INSERT INTO rc_jobs AS known (fleet, job, fleet_row, timing, mark, pending)
  SELECT name, one.job, one.row, one.timing, one.mark, one.pending
  FROM jsonb_to_recordset(request -> 'jobs') AS one (job text, "row" text, timing text, mark bigint, pending jsonb)
  ON CONFLICT (fleet, job) DO UPDATE SET mark = excluded.mark, pending = excluded.pending, next_due = NULL
  -- A mark that is no slot, and is later than this host's last exchange, was set by a host that took the job for new.
  WHERE known.mark < excluded.mark OR known.mark % 1000 = 999 AND known.mark > (request ->> 'seenAt')::bigint AND known.last_run IS NULL;

  UPDATE rc_pauses AS known SET event = given.event FROM jsonb_array_elements(request -> 'pauses') AS given (event)
  WHERE fleet = name AND known.event - 'until' = given.event - 'until'
    AND (given.event ->> 'until')::bigint < coalesce((known.event ->> 'until')::bigint, clock + 1);
  INSERT INTO rc_pauses (fleet, event) SELECT name, given.event
  FROM jsonb_array_elements(request -> 'pauses') WITH ORDINALITY AS given (event, place)
  WHERE NOT EXISTS (SELECT FROM rc_pauses AS known WHERE fleet = name AND known.event - 'until' = given.event - 'until') ORDER BY place;

  INSERT INTO rc_runs AS known (fleet, key, host, package, section, trigger, status, scheduled_for, started_at, missed, attempt,
    "user", is_fleet_job, lease_until, locks)
  SELECT name, one.key, me, one.package, one.section, one.trigger, 'running', "scheduledFor", "startedAt", one.missed, one.attempt,
    one.user, "isFleetJob", lease, one.locks
  FROM jsonb_to_recordset(request -> 'running') AS one (key text, package text, section text, trigger text,
    "scheduledFor" bigint, "startedAt" bigint, missed int, attempt int, "user" text, "isFleetJob" boolean, locks text[])
  ON CONFLICT (key, fleet) DO UPDATE SET status = 'running', is_lost = false, finished_at = NULL, reason = NULL,
    lease_until = lease, locks = excluded.locks WHERE known.is_lost;

  INSERT INTO rc_serials AS known VALUES (name, request ->> 'identity', (request ->> 'serial')::bigint, clock)
  ON CONFLICT (fleet, identity) DO UPDATE SET serial = greatest(known.serial, excluded.serial), at = clock;
  RETURN jsonb_build_object('since', coalesce(since, 0), 'rewoundAt', (SELECT rewound_at FROM rc_fleets WHERE fleet = name));
END $$;

-- Like rc_claim_1, but a lock goes to whoever has waited longest, a job may have runs side by side, and a past slot
-- waits for 3 minutes after the tables have gone back in time.
CREATE FUNCTION rc_claim_2(request jsonb) RETURNS jsonb LANGUAGE plpgsql SET jit = off AS $$
DECLARE
  name text := request ->> 'fleet';
  clock bigint;
  rewound bigint;
  claim jsonb;
  own rc_lock_waits;
  ahead rc_lock_waits;
  answer jsonb;
  answers jsonb := '[]';
  plain jsonb[] := '{}';
BEGIN
  PERFORM rc_lock_1(name);
  clock := rc_now_1(request);
  SELECT rewound_at INTO rewound FROM rc_fleets WHERE fleet = name AND abs(clock - rewound_at) < 180000;
  FOR claim IN SELECT jsonb_array_elements(request -> 'claims') LOOP
    IF claim ->> 'row' IS NOT NULL AND (claim ->> 'slot')::bigint <= rewound THEN
      answers := answers || jsonb_build_object('key', claim -> 'key', 'isHeld', true);
      CONTINUE;
    END IF;
    -- All that rc_claim_1 leaves out for a skip is its look for a run of the same job.
    IF (claim ->> 'sideBySide')::int > 1 AND (claim ->> 'sideBySide')::int > (SELECT count(*) FROM rc_runs
      WHERE fleet = name AND status = 'running' AND is_fleet_job AND package = claim ->> 'package' AND section = claim ->> 'section')
    THEN claim := claim || '{"isSkip": true}'; END IF;
    IF claim -> 'locks' = '[]' THEN
      plain := plain || claim;
      CONTINUE;
    END IF;

    own.job := (claim ->> 'package') || ':' || (claim ->> 'section');
    own.host := CASE WHEN claim ->> 'row' IS NULL THEN request ->> 'host' ELSE '' END;
    own.locks := ARRAY(SELECT jsonb_array_elements_text(claim -> 'locks'));
    -- Whoever waits asks again every few seconds, or at its next tick.
    DELETE FROM rc_lock_waits WHERE fleet = name AND abs(clock - asked_at) > 90000;
    SELECT place INTO own.place FROM rc_lock_waits WHERE fleet = name AND job = own.job AND host = own.host;
    SELECT * INTO ahead FROM rc_lock_waits WHERE fleet = name AND locks && own.locks AND (own.place IS NULL OR place < own.place)
      AND claim ? 'waits' AND NOT EXISTS (SELECT FROM rc_runs WHERE fleet = name AND status = 'running' AND locks && own.locks)
    ORDER BY place LIMIT 1;
    answer := CASE WHEN ahead.job IS NULL THEN rc_claim_1(request || jsonb_build_object('claims', jsonb_build_array(claim))) -> 0
      ELSE jsonb_build_object('key', claim -> 'key', 'rival', jsonb_build_object('job', ahead.job, 'locks', ahead.locks)) END;
    IF answer IS NOT NULL THEN answers := answers || answer; END IF;
    IF claim ? 'waits' AND (answer ? 'rival' OR answer ? 'blocker' AND NOT (own.host = '' AND answer -> 'blocker' @> jsonb_build_object(
      'package', claim -> 'package', 'section', claim -> 'section')))
    THEN
      INSERT INTO rc_lock_waits (fleet, job, host, locks, asked_at) VALUES (name, own.job, own.host, own.locks, clock)
      ON CONFLICT (fleet, job, host) DO UPDATE SET locks = excluded.locks, asked_at = clock;
    ELSE
      DELETE FROM rc_lock_waits WHERE fleet = name AND job = own.job AND host = own.host;
    END IF;
  END LOOP;
  RETURN answers || rc_claim_1(request || jsonb_build_object('claims', to_jsonb(plain)));
END $$;

-- Like rc_tell_1, but a job that was flapping and now fails steadily is news.
CREATE FUNCTION rc_tell_2(request jsonb) RETURNS jsonb LANGUAGE sql AS $$
  SELECT rc_lock_1(request ->> 'fleet');
  UPDATE rc_told SET state = 'recovered' WHERE fleet = request ->> 'fleet' AND state = 'flapping'
    AND request -> 'alerts' @> jsonb_build_array(jsonb_build_object('subject', subject, 'isLasting', true));
  SELECT rc_tell_1(request)
$$;

-- Also keeps the output of hosts that have left within the asking host's limit, all of them together. The runs of jobs
-- with a period under a minute are thinned out by the rule of src/history/thin.ts.
CREATE FUNCTION rc_prune_2(request jsonb) RETURNS jsonb LANGUAGE sql AS $$
  DELETE FROM rc_runs WHERE id IN (
    SELECT id FROM (
      SELECT id, row_number() OVER (job ORDER BY scheduled_for DESC) AS place,
        lead(scheduled_for) OVER (job ORDER BY scheduled_for) - scheduled_for AS gap,
        row_number() OVER (PARTITION BY package, section, CASE WHEN NOT is_fleet_job THEN host END, status,
          scheduled_for / CASE status WHEN 'ok' THEN 3600000 ELSE 60000 END ORDER BY scheduled_for) AS nth
      FROM rc_runs WHERE fleet = request ->> 'fleet' AND scheduled_for IS NOT NULL AND status <> 'running'
        AND (package, section) IN (
          SELECT package, section FROM rc_runs WHERE fleet = request ->> 'fleet' AND scheduled_for % 60000 <> 0)
      WINDOW job AS (PARTITION BY package, section, CASE WHEN NOT is_fleet_job THEN host END)
    ) AS placed WHERE place > 1000 AND nth > 1 AND gap BETWEEN 1 AND 59999);
  DELETE FROM rc_serials WHERE fleet = request ->> 'fleet' AND at < (request ->> 'trustedNow')::bigint - 60::bigint * 86400000;
  UPDATE rc_runs SET stdout = NULL, stderr = NULL, output_order = NULL WHERE id IN (
    SELECT id FROM (
      SELECT id, sum(length(stdout) + length(stderr)) OVER (ORDER BY started_at DESC, id DESC) AS total,
        row_number() OVER (PARTITION BY package, section, status = 'ok' ORDER BY started_at DESC, id DESC) AS place
      FROM rc_runs AS old WHERE fleet = request ->> 'fleet' AND stdout IS NOT NULL
        AND NOT EXISTS (SELECT FROM rc_hosts WHERE fleet = old.fleet AND host = old.host)
    ) AS sized WHERE total > (request ->> 'maxBytes')::bigint AND place > 1);
  SELECT rc_prune_1(request)
$$;
