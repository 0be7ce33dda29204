// Decides which alerts are owed, by comparing each job's health with what people were last told.

import { hostname } from 'node:os';
import type { History } from '../history/database.ts';
import { type Health, readHealth } from '../history/health.ts';
import { readJob } from '../history/jobs.ts';
import { closeIncident, type Incident, queueAlert, readIncidents, saveIncident } from '../history/outbox.ts';
import { findRun } from '../history/queries.ts';
import { type Run, runAsJson } from '../history/run.ts';
import { openRuns } from '../history/runs.ts';
import type { Instance } from '../instance/instance.ts';
import type { Problem } from '../problems/survey.ts';
import { brokenInstance, brokenPackages, failingProblem } from '../problems/survey.ts';
import type { JobName } from '../schedule/job-name.ts';
import { jobKey, jobTitle } from '../schedule/job-name.ts';
import type { Job } from '../schedule/jobs.ts';
import { isActive } from '../schedule/jobs.ts';
import { localTime } from '../system/local-time.ts';
import { printable } from '../text/printable.ts';
import { DAY, floorMinute } from '../text/time.ts';
import { problemDetails, subjectOf } from '../views/report.ts';
import type { Alert } from './alert.ts';

/** The subject of an incident that stops every job. */
const SCHEDULER: JobName = { package: '', section: '' };

function post(
  history: History,
  instance: Instance,
  event: Alert['event'],
  about: JobName,
  text: string,
  run: Run | undefined,
  now: number,
): void {
  const alert: Alert = {
    event,
    package: about.package || null,
    section: about.section || null,
    host: hostname(),
    text,
    run: run ? runAsJson(run) : null,
  };
  for (const { name } of instance.settings.channels) queueAlert(history, name, JSON.stringify(alert), now);
  if (event === 'recovered') closeIncident(history, about);
  else saveIncident(history, about, floorMinute(now));
}

function badNews(problem: Problem, event: Alert['event']): string {
  const still = event === 'reminder' ? 'still ' : '';
  const heading = `${printable(subjectOf(problem))} is ${still}${problem.kind} on ${hostname()}`;
  return [heading, '', `Since ${localTime(problem.since)}:`, ...problemDetails(problem), ''].join('\n');
}

function goodNews(subject: string, detail: string): string {
  return `${subject} has recovered on ${hostname()}\n\n${detail}\n`;
}

/** The event that something still wrong is owed, given what was told of it. */
function owedEvent(incident: Incident | undefined, now: number): 'failed' | 'reminder' | undefined {
  if (!incident) return 'failed';
  return Math.abs(now - incident.toldAt) >= DAY ? 'reminder' : undefined;
}

/** A failure is ripe once enough slots have failed, and the last of them has no retry to come. */
function isRipe(history: History, health: Health, notifyAfter: number): boolean {
  if (health.failedSlots !== notifyAfter) return health.failedSlots > notifyAfter;
  const isRetrying = openRuns(history, health).some((run) => run.trigger === 'retry');
  return !isRetrying && readJob(history, health)?.claim?.trigger !== 'retry';
}

function announceRecovery(history: History, instance: Instance, health: Health, now: number): void {
  const run = findRun(history, health.lastRun);
  const text = goodNews(
    jobTitle(health),
    `Run ${health.lastRun} succeeded at ${localTime(health.lastSuccessAt ?? now)}.`,
  );
  post(history, instance, 'recovered', health, text, run, now);
}

/** Stores the recovery notices that are owed. A run on demand sends these, and leaves bad news to the ticks. */
export function reviewRecoveries(history: History, instance: Instance, now: number): void {
  if (instance.settings.channels.length === 0) return;
  history.write(() => {
    const healths = readHealth(history);
    for (const key of readIncidents(history).keys()) {
      const health = healths.get(key);
      if (health?.failedRuns === 0) announceRecovery(history, instance, health, now);
    }
  });
}

/** Stores the alert that is owed while the configuration can be read, but the schedule cannot. */
export function reviewStoppage(history: History, instance: Instance, message: string, now: number): void {
  if (instance.settings.channels.length === 0) return;
  history.write(() => {
    const event = owedEvent(readIncidents(history).get(jobKey(SCHEDULER)), now);
    const problem = brokenInstance(instance.locations, message, now);
    if (event) post(history, instance, event, SCHEDULER, badNews(problem, event), undefined, now);
  });
}

/** Stores every alert that is owed, in one transaction with the note that it was. */
export function reviewIncidents(history: History, instance: Instance, jobs: Job[], now: number): void {
  if (instance.settings.channels.length === 0) return;
  history.write(() => {
    reviewRecoveries(history, instance, now);
    const [healths, incidents] = [readHealth(history), readIncidents(history)];
    /** Takes the incident off the list of those that are left to close. */
    const owed = (about: JobName): Alert['event'] | undefined => {
      const incident = incidents.get(jobKey(about));
      incidents.delete(jobKey(about));
      return owedEvent(incident, now);
    };
    if (incidents.delete(jobKey(SCHEDULER))) {
      const text = goodNews('the scheduler', 'Its schedule can be read again.');
      post(history, instance, 'recovered', SCHEDULER, text, undefined, now);
    }
    for (const job of jobs.filter(isActive)) {
      const health = healths.get(jobKey(job));
      const event = owed(job);
      if (!event || !health?.failedRuns) continue;
      const run = findRun(history, health.lastRun);
      if (!run || (event === 'failed' && !isRipe(history, health, instance.settings.notifyAfter))) continue;
      post(
        history,
        instance,
        event,
        job,
        badNews(failingProblem(history, instance.locations, health, run), event),
        run,
        now,
      );
    }
    for (const problem of brokenPackages(instance, now)) {
      const about = { package: problem.package ?? '', section: '' };
      const event = owed(about);
      if (event) post(history, instance, event, about, badNews(problem, event), undefined, now);
    }
    for (const incident of incidents.values()) {
      if (instance.faults.some((fault) => fault.package === incident.package)) continue;
      const isMended = incident.section === '' && instance.packages.some((pkg) => pkg.name === incident.package);
      const text = goodNews(incident.package, 'Its rc file can be read again.');
      // What was removed or turned off ends in silence.
      if (isMended) post(history, instance, 'recovered', incident, text, undefined, now);
      else closeIncident(history, incident);
    }
  });
}
