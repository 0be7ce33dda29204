// Decides which alerts are owed, by comparing the problems with what people were last told.

import { healthOf } from '../history/health.ts';
import type { Incident, Subject } from '../history/incidents.ts';
import { closeIncident, readIncidents, saveIncident, subjectKey } from '../history/incidents.ts';
import { readJob } from '../history/jobs.ts';
import { queueAlert } from '../history/outbox.ts';
import { findRun } from '../history/queries.ts';
import { openRuns } from '../history/runs.ts';
import { maskFor } from '../instance/secrets.ts';
import type { Sources, Symptom } from '../problems/problem.ts';
import { explained } from '../problems/problem.ts';
import { findSymptoms } from '../problems/survey.ts';
import type { JobName } from '../schedule/job-name.ts';
import { jobKey } from '../schedule/job-name.ts';
import { DAY, floorMinute } from '../text/time.ts';
import type { Alert } from './alert.ts';
import { badNews, goodNews } from './compose.ts';

/** The event that something still wrong is owed, given when it was last told. */
export function owedEvent(toldAt: number | undefined, now: number): 'failed' | 'reminder' | undefined {
  if (toldAt === undefined) return 'failed';
  return Math.abs(now - toldAt) >= DAY ? 'reminder' : undefined;
}

const jobOf = ({ package: pkg, section }: Subject): JobName | undefined =>
  pkg && section ? { package: pkg, section } : undefined;

function post({ history, instance, now }: Sources, subject: Subject, alert: Alert): void {
  // News of a channel that is down goes to the others.
  const channels = instance.settings.channels.filter(({ name }) => subject.topic !== `channel ${name}`);
  for (const { name } of channels) queueAlert(history, name, JSON.stringify(alert), now);
  if (alert.event === 'recovered') closeIncident(history, subject);
  else saveIncident(history, subject, floorMinute(now));
}

/** A failure is ripe once enough slots have failed, and the last of them has no retry to come. */
function isRipe({ history, instance }: Sources, job: JobName): boolean {
  const [failedSlots, { notifyAfter }] = [healthOf(history, job)?.failedSlots ?? 0, instance.settings];
  if (failedSlots !== notifyAfter) return failedSlots > notifyAfter;
  const isRetrying = openRuns(history, job).some((run) => run.trigger === 'retry');
  return !isRetrying && readJob(history, job)?.claim?.trigger !== 'retry';
}

function tell(sources: Sources, symptom: Symptom, incident: Incident | undefined): void {
  const [event, job] = [owedEvent(incident?.toldAt, sources.now), jobOf(symptom)];
  if (!event || (event === 'failed' && symptom.kind === 'failing' && job && !isRipe(sources, job))) return;
  post(
    sources,
    symptom,
    badNews(
      explained(symptom, maskFor(sources.instance)),
      event,
      symptom.run ? findRun(sources.history, symptom.run) : undefined,
    ),
  );
}

/** Ends an incident whose problem has gone. What was removed or turned off ends in silence. */
function conclude(sources: Sources, incident: Incident, troubled: Set<string>): void {
  const { history, instance, timetable } = sources;
  const name = jobOf(incident);
  const job = name && timetable.jobs.get(jobKey(name));
  if (instance.faults.some((fault) => fault.package === incident.package) || job?.heldBy) return;
  if (!name) {
    const isThere = incident.package === null || instance.packages.some((pkg) => pkg.name === incident.package);
    if (isThere) post(sources, incident, goodNews(incident));
    else closeIncident(history, incident);
    return;
  }
  // A job whose one problem has turned into another has not recovered.
  if (troubled.has(jobKey(name))) return;
  const health = healthOf(history, name);
  const run = health?.failedRuns === 0 ? findRun(history, health.lastRun) : undefined;
  const leftAt = job ? undefined : readJob(history, name)?.former?.leftAt;
  if (job?.enabled || (run && incident.kind === 'failing')) post(sources, incident, goodNews(incident, run));
  else if (leftAt === undefined || sources.now - leftAt > DAY) closeIncident(history, incident);
}

/**
 * Stores every alert that is owed, in one transaction with the note that it was. `mayTell` picks the symptoms whose
 * bad news may go out now, and `mayEnd` the incidents whose good news may.
 */
export function reviewIncidents(
  sources: Sources,
  mayTell: (symptom: Symptom) => boolean,
  mayEnd: (incident: Incident) => boolean = () => true,
): void {
  const { history } = sources;
  if (sources.instance.settings.channels.length === 0) return;
  history.write(() => {
    const [symptoms, incidents] = [findSymptoms(sources), readIncidents(history)];
    const present = new Map(symptoms.map((symptom) => [subjectKey(symptom), symptom]));
    const troubled = new Set(symptoms.flatMap((symptom) => jobOf(symptom) ?? []).map(jobKey));
    for (const [key, incident] of incidents)
      if (!present.has(key) && mayEnd(incident)) conclude(sources, incident, troubled);
    for (const [key, symptom] of present) if (mayTell(symptom)) tell(sources, symptom, incidents.get(key));
  });
}
