// One fault often shows as many problems. This finds, for each, the one that it only follows from.

import type { Sources } from '../coordination/coordinator.ts';
import { readPauses } from '../history/pauses.ts';
import { jobKey, jobNameOf } from '../schedule/job-name.ts';
import { needsFleet } from '../schedule/options.ts';
import { pausesOf } from '../schedule/pauses.ts';
import type { Symptom } from './problem.ts';

function directCause(
  symptom: Symptom,
  byJob: Map<string, Symptom[]>,
  stoppers: Symptom[],
  { timetable }: Sources,
): Symptom | undefined {
  const job = timetable.jobs.get(`${symptom.package}:${symptom.section}`);
  const stopper = stoppers.find(({ type }) => type.stops === 'all jobs' || (job && needsFleet(job)));
  if (symptom.kind === 'overdue' && stopper) return stopper;
  const seen = new Set(symptom.heldUpBy?.map(jobKey));
  // The set grows while this loop runs: a job in between may have no problem of its own yet.
  for (const key of seen) {
    const found = [...(byJob.get(key) ?? []), ...(byJob.get(`${jobNameOf(key).package}:null`) ?? [])];
    const cause = found.find((other) => other !== symptom && other.kind !== 'paused');
    if (cause) return cause;
    if (key !== (job && jobKey(job))) for (const next of timetable.jobs.get(key)?.after ?? []) seen.add(next);
  }
  return undefined;
}

/** Sets `cause` and `effects`. An effect of an effect is counted under the first cause. */
export function linkEffects(sources: Sources, symptoms: Symptom[]): Symptom[] {
  const byJob = new Map<string, Symptom[]>();
  for (const one of symptoms) {
    const key = `${one.package}:${one.section}`;
    byJob.set(key, [...(byJob.get(key) ?? []), one]);
  }
  const stoppers = symptoms.filter(({ type }) => type.stops);
  const causes = new Map(symptoms.map((one) => [one, directCause(one, byJob, stoppers, sources)]));
  for (const symptom of symptoms) {
    const chain = new Set([symptom]);
    for (const link of chain) chain.add(causes.get(link) ?? link);
    const root = [...chain].at(-1) as Symptom;
    // Problems that wait for each other are all shown.
    if (root === symptom || causes.get(root)) continue;
    symptom.cause = root;
    root.effects.push(symptom);
  }
  return symptoms;
}

/** Whether a problem is of a paused job, or of one that only waits for such a job. */
export function isQuietedByPause({ history, timetable, now }: Sources, symptom: Symptom): boolean {
  if (symptom.package === null || symptom.kind === 'paused') return false;
  const events = readPauses(history);
  const awaited = new Set(symptom.heldUpBy?.map(jobKey));
  for (const key of awaited) for (const next of timetable.jobs.get(key)?.after ?? []) awaited.add(next);
  return [symptom, ...Array.from(awaited, jobNameOf)].some((job) => pausesOf(events, job, now).length > 0);
}
