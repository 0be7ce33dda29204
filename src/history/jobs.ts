import { causeAsJson, storedCause } from '../schedule/cause.ts';
import { waitInWords } from '../schedule/cause-words.ts';
import { isCronSection, type JobName, jobKey, titler } from '../schedule/job-name.ts';
import type { Timetable } from '../schedule/jobs.ts';
import type { Claim, JobState } from '../schedule/place.ts';
import type { History } from './database.ts';

export type StoredJob = JobName & JobState;

export type LostJob = JobName & { leftAt: number; timing: string };

/** A claim as it is stored. What it waits for is there in words too, which is all that release 0.1.0 wrote and reads. */
export type StoredClaim = Omit<Claim, 'waitsFor'> & { waitsFor: string | null; cause?: string | null };

type Row = JobName &
  Pick<JobState, 'timing' | 'settledUntil' | 'doneUntil'> &
  (StoredClaim | { slot: null }) & { formerTiming: string | null; formerUntil: number; leftAt: number };

const SELECT = `SELECT package, section, timing, settled_until AS settledUntil, done_until AS doneUntil,
  former_timing AS formerTiming, former_settled_until AS formerUntil, former_left_at AS leftAt, claim_slot AS slot,
  claim_trigger AS trigger, claim_missed AS missed, claim_attempt AS attempt, claim_due AS due, claim_owner AS owner,
  claim_since AS since, claim_waits_for AS waitsFor, claim_cause AS cause FROM jobs`;

export function claimOf({ slot, trigger, missed, attempt, due, since, owner, waitsFor, cause }: StoredClaim): Claim {
  return { slot, trigger, missed, attempt, due, since, owner, waitsFor: storedCause(cause, waitsFor) };
}

export function storedClaimOf(claim: Claim): StoredClaim {
  return { ...claim, waitsFor: claim.waitsFor && waitInWords(claim.waitsFor), cause: causeAsJson(claim.waitsFor) };
}

function fromRow(row: Row): StoredJob {
  const { package: pkg, section, timing, settledUntil, doneUntil, formerTiming, formerUntil, leftAt } = row;
  const former = formerTiming === null ? null : { timing: formerTiming, settledUntil: formerUntil, leftAt };
  return {
    package: pkg,
    section,
    timing,
    settledUntil,
    doneUntil,
    former,
    claim: row.slot === null ? null : claimOf(row),
  };
}

export function readJobs(history: History): Map<string, StoredJob> {
  return new Map(history.all<Row>(SELECT).map((row) => [jobKey(row), fromRow(row)]));
}

const BY_REST = 'INDEXED BY jobs_by_rest WHERE (timing IS NOT NULL OR former_timing IS NOT NULL)';

/** The jobs that a tick at `now` has to look at: those that are due, and those whose row has changed since one did. */
export function awakeJobs(history: History, now: number): StoredJob[] {
  return history.all<Row>(`${SELECT} ${BY_REST} AND rests_until <= ?`, now).map(fromRow);
}

/** When the next job stops resting. */
export function nextWaking(history: History, now: number): number {
  const sql = `SELECT min(rests_until) AS at FROM jobs ${BY_REST} AND rests_until > ?`;
  return history.get<{ at: number | null }>(sql, now)?.at ?? Number.POSITIVE_INFINITY;
}

export function restUntil(history: History, job: JobName, time: number): void {
  const sql =
    'UPDATE jobs SET rests_until = @time WHERE package = @package AND section = @section AND rests_until != @time';
  history.run(sql, { package: job.package, section: job.section, time: Math.min(time, Number.MAX_SAFE_INTEGER) });
}

/** The stored jobs, less the resting ones of packages that the timetable has not read. */
export function readJobsAtHand(history: History, { jobs, index }: Timetable, now: number): Map<string, StoredJob> {
  if (!index) return readJobs(history);
  const stored = new Map(awakeJobs(history, now).map((job) => [jobKey(job), job]));
  for (const [key, job] of jobs) {
    const state = stored.get(key) ?? readJob(history, job);
    if (state) stored.set(key, state);
  }
  return stored;
}

/** The jobs that have a claim, the longest waiting first. */
export function claimedJobs(history: History): (StoredJob & { claim: Claim })[] {
  const rows = history.all<Row>(`${SELECT} INDEXED BY jobs_claimed WHERE claim_slot IS NOT NULL ORDER BY claim_since`);
  return rows.map(fromRow) as (StoredJob & { claim: Claim })[];
}

export function readJob(history: History, job: JobName): StoredJob | undefined {
  const row = history.get<Row>(`${SELECT} WHERE package = ? AND section = ?`, job.package, job.section);
  return row && fromRow(row);
}

export function saveJob(history: History, job: JobName, state: JobState): void {
  const { timing, settledUntil, doneUntil, former } = state;
  const claim = state.claim && storedClaimOf(state.claim);
  const values = [
    ...[job.package, job.section, timing, settledUntil, doneUntil],
    ...[former?.timing, former?.settledUntil, former?.leftAt],
    ...[claim?.slot, claim?.trigger, claim?.missed, claim?.attempt, claim?.due, claim?.owner, claim?.since],
    ...[claim?.waitsFor, claim?.cause],
  ];
  history.run(
    `INSERT OR REPLACE INTO jobs (package, section, timing, settled_until, done_until,
       former_timing, former_settled_until, former_left_at,
       claim_slot, claim_trigger, claim_missed, claim_attempt, claim_due, claim_owner, claim_since,
       claim_waits_for, claim_cause) VALUES (${values.map(() => '?').join()})`,
    ...values.map((value) => value ?? null),
  );
}

/** A success on demand leaves nothing to retry. */
export function cancelRetry(history: History, job: JobName): void {
  const state = readJob(history, job);
  if (state?.claim?.trigger === 'retry') saveJob(history, job, { ...state, claim: null });
}

/** How many scheduled jobs are settled until a time in (from, to], and the latest such time. */
export function settledBetween(history: History, from: number, to: number): { count: number; latest: number } {
  const sql = `SELECT count(*) AS count, coalesce(max(settled_until), 0) AS latest FROM jobs
    WHERE timing NOT LIKE 'fleet %' AND settled_until > ? AND settled_until <= ?`;
  return history.get(sql, from, to) ?? { count: 0, latest: 0 };
}

/** The claims that something is in the way of. */
export function waitingJobs(history: History): (StoredJob & { claim: Claim })[] {
  return history
    .all<Row>(`${SELECT} INDEXED BY jobs_waiting WHERE claim_waits_for IS NOT NULL`)
    .map(fromRow) as (StoredJob & { claim: Claim })[];
}

export function hasWaiting(history: History): boolean {
  return history.get('SELECT 1 FROM jobs INDEXED BY jobs_waiting WHERE claim_waits_for IS NOT NULL') !== undefined;
}

/** The jobs that the files no longer have, unless they were turned off first. */
export function lostJobs(history: History): LostJob[] {
  return history.all(`SELECT package, section, former_left_at AS leftAt, former_timing AS timing FROM jobs
    WHERE jobs.timing IS NULL AND former_left_at IS NOT NULL`);
}

/** Gives runs their titles without reading an rc file, by the jobs that ticks have scheduled. */
export function withTitles<Name extends JobName>(runs: Name[], history?: History): Name[] {
  const ofCronSections = runs.filter(({ section }) => isCronSection(section));
  const packages = new Set(ofCronSections.map((run) => run.package));
  const sql = 'SELECT package, section FROM jobs WHERE package = ? AND timing IS NOT NULL';
  const titleOf = titler([...ofCronSections, ...[...packages].flatMap((pkg) => history?.all<JobName>(sql, pkg) ?? [])]);
  return runs.map((run) => ({ ...run, title: titleOf(run) }));
}

/** Takes `ms` out of the time for which a job's claim has waited. */
export function shortenWait(history: History, job: JobName, ms: number, now: number): void {
  const sql =
    'UPDATE jobs SET claim_since = max(claim_since, min(claim_since + ?, ?)) WHERE package = ? AND section = ?';
  history.run(sql, ms, now, job.package, job.section);
}
