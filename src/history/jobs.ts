import type { JobName } from '../schedule/job-name.ts';
import { jobKey } from '../schedule/job-name.ts';
import type { Claim, JobState } from '../schedule/planner.ts';
import type { History } from './database.ts';

export type StoredJob = JobName & JobState;

type Row = JobName & Omit<JobState, 'claim'> & (Claim | { slot: null });

const SELECT = `SELECT package, section, timing, settled_until AS settledUntil, claim_slot AS slot,
  claim_trigger AS trigger, claim_missed AS missed, claim_attempt AS attempt, claim_due AS due, claim_owner AS owner
  FROM jobs`;

function fromRow({ package: pkg, section, timing, settledUntil, ...claim }: Row): StoredJob {
  return { package: pkg, section, timing, settledUntil, claim: claim.slot === null ? null : claim };
}

export function readJobs(history: History): Map<string, StoredJob> {
  return new Map(history.all<Row>(SELECT).map((row) => [jobKey(row), fromRow(row)]));
}

export function readJob(history: History, job: JobName): StoredJob | undefined {
  const row = history.get<Row>(`${SELECT} WHERE package = ? AND section = ?`, job.package, job.section);
  return row && fromRow(row);
}

export function saveJob(history: History, job: JobName, { timing, settledUntil, claim }: JobState): void {
  const claimed = [claim?.slot, claim?.trigger, claim?.missed, claim?.attempt, claim?.due, claim?.owner];
  history.run(
    'INSERT OR REPLACE INTO jobs VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)',
    ...[job.package, job.section, timing, settledUntil, ...claimed.map((value) => value ?? null)],
  );
}

/** A success on demand leaves nothing to retry. */
export function cancelRetry(history: History, job: JobName): void {
  const state = readJob(history, job);
  if (state?.claim?.trigger === 'retry') saveJob(history, job, { ...state, claim: null });
}
