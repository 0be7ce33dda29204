// Decides which alerts are owed, by comparing the problems with what people were last told.

import type { Incident, Subject } from '../history/alerting/incidents.ts';
import { closeIncident, readIncidents, saveIncident, subjectKey } from '../history/alerting/incidents.ts';
import { queueAlert } from '../history/alerting/outbox.ts';
import { fleetView, sharedJob } from '../history/fleet-view.ts';
import { readJob } from '../history/jobs.ts';
import { readPauses } from '../history/pauses.ts';
import { healthOf } from '../history/records/health.ts';
import { openRuns } from '../history/records/life-cycle.ts';
import { findRun } from '../history/records/queries.ts';
import type { Run } from '../history/records/run.ts';
import { maskFor } from '../instance/configuration/secrets.ts';
import type { Sources, Symptom } from '../problems/problem.ts';
import { explained } from '../problems/problem.ts';
import { findSymptoms } from '../problems/survey.ts';
import type { JobName } from '../schedule/job-name.ts';
import { jobKey } from '../schedule/job-name.ts';
import type { Job } from '../schedule/jobs.ts';
import { DAY, floorMinute, HOUR } from '../text/time.ts';
import type { Alert } from './alert.ts';
import { badNews, goodNews } from './compose.ts';

/** The event that something still wrong is owed, given when it was last told. */
export function owedEvent(toldAt: number | undefined, now: number): 'failed' | 'reminder' | undefined {
  if (toldAt === undefined) return 'failed';
  return Math.abs(now - toldAt) >= DAY ? 'reminder' : undefined;
}

const jobOf = ({ package: pkg, section }: Subject): JobName | undefined =>
  pkg && section ? { package: pkg, section } : undefined;

/** A job whose problem comes back within this time is not yet steady. */
const STEADY_MS = HOUR;
/** From this onset on, a job is flapping. */
const FLAPPING_FROM = 3;

export interface Review extends Sources {
  /** Names the alerts that may go as one message. */
  batch: string;
  /** Picks the problems whose bad news may go out now. */
  mayTell(symptom: Symptom, isKnown: boolean): boolean;
  /** Picks the incidents whose good news may. */
  mayEnd(incident: Incident): boolean;
}

/** Whether the other hosts of a fleet would tell of it too. */
function isShared({ timetable, history }: Review, { kind, topic, ...job }: Subject): boolean {
  if (kind === 'paused') return readPauses(history).some((pause) => pause.isShared && pause.package === job.package);
  return (
    topic.startsWith('host ') ||
    (['failing', 'missed', 'overdue'].includes(kind) &&
      timetable.jobs.get(`${job.package}:${job.section}`)?.isFleetJob === true)
  );
}

function post(review: Review, subject: Subject, alert: Alert): void {
  const { history, instance, now, batch } = review;
  const state = alert.event === 'recovered' ? 'recovered' : alert.flapping ? 'flapping' : 'failed';
  const shared = isShared(review, subject)
    ? JSON.stringify({ subject: subjectKey(subject), state, token: `${batch} ${now} ${state} ${subjectKey(subject)}` })
    : null;
  // News of a channel that is down goes to the others.
  const channels = instance.settings.channels.filter(({ name }) => subject.topic !== `channel ${name}`);
  const group = subject.package === null ? null : `${batch} ${alert.event} ${alert.kind}`;
  for (const { name } of channels) queueAlert(history, name, alert, now, group, shared);
}

/** A failure is ripe once enough slots have failed, and the last of them has no retry to come. */
function isRipe({ history, instance }: Sources, job: Job): boolean {
  const shared = job.isFleetJob ? sharedJob(fleetView(history), jobKey(job)) : undefined;
  const [failedSlots, needed] = [
    (shared ?? healthOf(history, job))?.failedSlots ?? 0,
    job.notifyAfter ?? instance.settings.notifyAfter,
  ];
  if (failedSlots !== needed) return failedSlots > needed;
  if (shared) return !shared.pending && !fleetView(history)?.running.some((run) => run.job === shared.job);
  const isRetrying = openRuns(history, job).some((run) => run.trigger === 'retry');
  return !isRetrying && readJob(history, job)?.claim?.trigger !== 'retry';
}

function tell(review: Review, symptom: Symptom, known: Incident | undefined): void {
  const { history, timetable, now } = review;
  const job = timetable.jobs.get(`${symptom.package}:${symptom.section}`);
  const incident = known?.onsets === 1 && Math.abs(now - (known.wellSince ?? now)) >= STEADY_MS ? undefined : known;
  const isOnset = incident?.wellSince !== null;
  if (job?.isSilent || (isOnset && symptom.kind === 'failing' && job && !isRipe(review, job))) return;
  const onsets = (incident?.onsets ?? 0) + Number(isOnset);
  const event = isOnset && onsets <= FLAPPING_FROM ? 'failed' : owedEvent(incident?.toldAt, now);
  if (event) {
    const run = symptom.run ? findRun(history, symptom.run) : symptom.fleetRun;
    post(review, symptom, badNews(explained(symptom, maskFor(review.instance)), event, run, onsets >= FLAPPING_FROM));
  }
  if (event || isOnset)
    saveIncident(history, {
      ...symptom,
      toldAt: event ? floorMinute(now) : (incident?.toldAt ?? now),
      onsets,
      wellSince: null,
    });
}

/** A first recovery is told at once. After a relapse, the job has to be steady first. */
function recover(review: Review, incident: Incident, run: Run | undefined): void {
  const { history, now } = review;
  const isSteady = Math.abs(now - (incident.wellSince ?? now)) >= STEADY_MS;
  if (incident.onsets === 1 ? incident.wellSince === null : isSteady) post(review, incident, goodNews(incident, run));
  if (isSteady) closeIncident(history, incident);
  else if (incident.wellSince === null) saveIncident(history, { ...incident, wellSince: floorMinute(now) });
}

/** Ends an incident whose problem has gone. What was removed or turned off ends in silence. */
function conclude(review: Review, incident: Incident, troubled: Set<string>): void {
  const { history, instance, timetable } = review;
  const name = jobOf(incident);
  const job = name && timetable.jobs.get(jobKey(name));
  if (instance.faults.some((fault) => fault.package === incident.package) || job?.heldBy) return;
  if (!name) {
    const isThere = incident.package === null || instance.packages.some((pkg) => pkg.name === incident.package);
    if (isThere) post(review, incident, goodNews(incident));
    closeIncident(history, incident);
    return;
  }
  // A job whose one problem has turned into another has not recovered.
  if (troubled.has(jobKey(name))) return;
  const health = healthOf(history, name);
  const run = health?.failedRuns === 0 && !job?.isFleetJob ? findRun(history, health.lastRun) : undefined;
  const leftAt = job ? undefined : readJob(history, name)?.former?.leftAt;
  if (!job?.isSilent && (job?.enabled || (run && incident.kind === 'failing'))) recover(review, incident, run);
  else if (leftAt === undefined || review.now - leftAt > DAY) closeIncident(history, incident);
}

/** Stores every alert that is owed, in one transaction with the note that it was. */
export function reviewIncidents(review: Review): void {
  const { history } = review;
  if (review.instance.settings.channels.length === 0) return;
  history.write(() => {
    const [symptoms, incidents] = [findSymptoms(review), readIncidents(history)];
    const present = new Map(symptoms.map((symptom) => [subjectKey(symptom), symptom]));
    const troubled = new Set(symptoms.flatMap((symptom) => jobOf(symptom) ?? []).map(jobKey));
    for (const [key, incident] of incidents)
      if (!present.has(key) && review.mayEnd(incident)) conclude(review, incident, troubled);
    for (const [key, symptom] of present)
      if (review.mayTell(symptom, incidents.get(key)?.wellSince === null)) tell(review, symptom, incidents.get(key));
  });
}
