// Decides which alerts are owed, by comparing the present problems with what people were last told.

import type { Sources } from '../coordination/coordinator.ts';
import { type Incident, readIncidents, type Subject, subjectKey } from '../history/alerting/incidents.ts';
import { type AlertStore, alertStore } from '../history/alerting/outbox.ts';
import type { History } from '../history/database.ts';
import { readJob } from '../history/jobs.ts';
import { healthOf } from '../history/records/health.ts';
import { findRun } from '../history/records/queries.ts';
import type { Run } from '../history/records/run.ts';
import { trustedTime } from '../history/trusted-time.ts';
import type { Channel } from '../instance/configuration/channels.ts';
import { maskFor } from '../instance/configuration/secrets.ts';
import { UNDELIVERED } from '../problems/of-scheduler.ts';
import { explained, type Symptom } from '../problems/problem.ts';
import { findSymptoms, typeOf } from '../problems/types.ts';
import { type JobName, jobKey } from '../schedule/job-name.ts';
import { FORMER_PLACE_MS } from '../schedule/place.ts';
import type { Mask } from '../text/secrets.ts';
import { DAY, floorMinute, HOUR } from '../text/time.ts';
import type { Alert } from './alert.ts';
import { badNews, goodNews } from './compose.ts';
import { channelsInForce } from './known-channels.ts';

/** A job whose problem comes back within this time is not yet steady. */
const STEADY_MS = HOUR;
/** From this onset on, a job is flapping. */
const FLAPPING_FROM = 3;
const REMIND_EVERY_MS = DAY;

/** Where alerts are stored, and whom they go to. */
export interface Post {
  store: AlertStore;
  channels: Channel[];
  /** Whether `channels` are all that there are meant to be. A slip in rc.conf may hide one. */
  isComplete: boolean;
  mask: Mask;
  /** Names the alerts that may go as one message. */
  batch: string;
  now: number;
  /** A time that is safe to give old alerts up by. */
  trustedNow: number;
}

export interface Review {
  /** Picks the problems whose bad news may go out now. */
  mayTell(symptom: Symptom, isKnown: boolean): boolean;
  /** Picks the incidents whose good news may. */
  mayEnd(incident: Incident): boolean;
}

export function postFor(sources: Sources, batch: string): Post {
  const { history, instance, now } = sources;
  return {
    store: alertStore(history),
    channels: channelsInForce(sources),
    isComplete: instance.settings.faults.length === 0,
    mask: maskFor(instance),
    batch,
    now,
    trustedNow: trustedTime(history, now),
  };
}

const jobOf = ({ package: pkg, section }: Subject): JobName | undefined =>
  pkg && section ? { package: pkg, section } : undefined;

const isSteady = ({ wellSince }: Incident, now: number): boolean => Math.abs(now - (wellSince ?? now)) >= STEADY_MS;

function queue({ store, channels, batch, now }: Post, subject: Subject, alert: Alert, isShared: boolean): void {
  const state = alert.event === 'recovered' ? 'recovered' : alert.flapping ? 'flapping' : 'failed';
  const key = subjectKey(subject);
  const { type, name } = typeOf(subject);
  const entry = {
    topic: `${alert.package ?? ''}:${alert.section ?? ''}`,
    batch: subject.package === null ? null : `${batch} ${alert.event} ${alert.kind}`,
    createdAt: now,
    shared: isShared ? JSON.stringify({ subject: key, state, token: `${batch} ${now} ${state} ${key}` }) : null,
  };
  // News of a channel that is down goes to the others.
  for (const channel of channels.filter((one) => type !== UNDELIVERED || one.name !== name)) {
    store.enqueue({ ...entry, channel: channel.name }, JSON.stringify(alert));
  }
}

/** Stores the alert or the reminder that a problem is owed. Call inside `store.update`. */
export function tell(post: Post, symptom: Symptom, known: Incident | undefined): void {
  const { now } = post;
  if (post.channels.length === 0) return;
  const incident = known?.onsets === 1 && isSteady(known, now) ? undefined : known;
  const isOnset = incident?.wellSince !== null;
  const onsets = (incident?.onsets ?? 0) + Number(isOnset);
  const isReminderDue = incident !== undefined && Math.abs(now - incident.toldAt) >= REMIND_EVERY_MS;
  const event = isOnset && onsets <= FLAPPING_FROM ? 'failed' : isReminderDue ? 'reminder' : undefined;
  if (event)
    queue(post, symptom, badNews(explained(symptom, post.mask), event, onsets >= FLAPPING_FROM), symptom.isShared);
  if (!event && !isOnset) return;
  const { kind, package: pkg, section, topic } = symptom;
  const toldAt = event ? floorMinute(now) : (incident?.toldAt ?? now);
  post.store.saveIncident(symptom, { kind, package: pkg, section, topic, toldAt, onsets, wellSince: null });
}

/** A job's own options may keep its problem back: `notify=off`, or too few failures, or a retry that is still to come. */
function isKeptBack({ instance, timetable, coordinator }: Sources, symptom: Symptom, isKnown: boolean): boolean {
  const job = timetable.jobs.get(`${symptom.package}:${symptom.section}`);
  if (!job || job.isSilent) return job !== undefined;
  if (isKnown || symptom.kind !== 'failing') return false;
  const ledger = coordinator.ledgerOf(job);
  const lacking = (job.notifyAfter ?? instance.settings.notifyAfter) - ledger.results(job).failedSlots;
  return lacking > 0 || (lacking === 0 && ledger.isRetrying(job));
}

/** Ends an incident whose problem has gone. What was removed or turned off ends in silence. */
function conclude(sources: Sources, post: Post, incident: Incident, troubled: Set<string>): void {
  const { history, instance, timetable, coordinator, now } = sources;
  const name = jobOf(incident);
  const job = name && timetable.jobs.get(jobKey(name));
  const close = (): void => post.store.saveIncident(incident, null);
  const tellRecovery = (run?: Run): void =>
    queue(
      post,
      incident,
      goodNews({ ...incident, title: job?.title }, run),
      typeOf(incident).type?.isShared?.(incident, sources) ?? false,
    );
  if (instance.faults.some((fault) => fault.package === incident.package) || job?.heldBy) return;
  if (!name) {
    if (incident.package === null || instance.packages.some((pkg) => pkg.name === incident.package)) tellRecovery();
    close();
    return;
  }
  // A job whose one problem has turned into another has not recovered.
  if (troubled.has(jobKey(name))) return;
  const health = job && coordinator.ledgerOf(job).isShared ? undefined : healthOf(history, name);
  const run = health?.failedRuns === 0 ? findRun(history, health.lastRun) : undefined;
  if (job?.isSilent || !(job?.enabled || (run && incident.kind === 'failing'))) {
    // A job that has vanished may be back within a day, with its problem.
    const leftAt = job ? undefined : readJob(history, name)?.former?.leftAt;
    if (leftAt === undefined || now - leftAt > FORMER_PLACE_MS) close();
    return;
  }
  // A first recovery is told at once. After a relapse, the job has to be steady first.
  if (incident.onsets === 1 ? incident.wellSince === null : isSteady(incident, now)) tellRecovery(run);
  if (isSteady(incident, now)) close();
  else if (incident.wellSince === null) post.store.saveIncident(incident, { ...incident, wellSince: floorMinute(now) });
}

/** Stores every alert that is owed, in one transaction with the note that it was. */
export function reviewIncidents(sources: Sources, post: Post, { mayTell, mayEnd }: Review): void {
  const { store, channels, isComplete } = post;
  // With no channel, an incident still ends, in silence, so that a channel which is set later gets no stale news.
  if (channels.length === 0 && (!isComplete || store.incidents().size === 0)) return;
  store.update(() => {
    const symptoms = findSymptoms(sources);
    const incidents = store.incidents();
    const present = new Map(symptoms.map((symptom) => [subjectKey(symptom), symptom]));
    const troubled = new Set(symptoms.flatMap((symptom) => jobOf(symptom) ?? []).map(jobKey));
    for (const [key, incident] of incidents) {
      if (!present.has(key) && mayEnd(incident)) conclude(sources, post, incident, troubled);
    }
    for (const [key, symptom] of present) {
      const isKnown = incidents.get(key)?.wellSince === null;
      if (mayTell(symptom, isKnown) && !isKeptBack(sources, symptom, isKnown)) tell(post, symptom, incidents.get(key));
    }
  });
}

/** When the incidents will next need a review, if nothing else changes: for a reminder, or as a job has become steady. */
export function nextReviews(history: History): number[] {
  const incidents = [...readIncidents(history).values()];
  return incidents.map(({ toldAt, wellSince }) =>
    wellSince === null ? toldAt + REMIND_EVERY_MS : wellSince + STEADY_MS,
  );
}
