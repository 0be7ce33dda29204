// Decides which alerts are owed, by comparing the present problems with what people were last told.

import type { Sources } from '../coordination/coordinator.ts';
import { type Incident, readIncidents, type Subject, subjectKey } from '../history/alerting/incidents.ts';
import { readJob } from '../history/jobs.ts';
import { healthOf } from '../history/records/health.ts';
import { findRun } from '../history/records/queries.ts';
import type { Run } from '../history/records/run.ts';
import type { Channel } from '../instance/configuration/channels.ts';
import { keyOfChannel } from '../instance/configuration/channels.ts';
import { isQuietedByPause } from '../problems/effects.ts';
import { DESERTED_JOB } from '../problems/of-fleet.ts';
import { UNDELIVERED } from '../problems/of-scheduler.ts';
import { explained, type Symptom } from '../problems/problem.ts';
import { findSymptoms, typeOf } from '../problems/types.ts';
import { type JobName, jobKey } from '../schedule/job-name.ts';
import { isActive } from '../schedule/jobs.ts';
import { isInWindow } from '../schedule/option-values.ts';
import { FORMER_PLACE_MS } from '../schedule/place.ts';
import { nextSlot } from '../schedule/slots.ts';
import { DAY, floorMinute, HOUR } from '../text/time.ts';
import type { Alert } from './alert.ts';
import { badNews, goodNews } from './compose.ts';
import type { Post } from './post.ts';
import { enqueue } from './post.ts';

/** A job whose problem comes back within this time is not yet steady. */
const STEADY_MS = HOUR;
/** From this onset on, a job is flapping. */
const FLAPPING_FROM = 3;
const REMIND_EVERY_MS = DAY;

/** rc_notify_after is meant for frequent jobs. One whose next slot is further away than this is not held back by it. */
const FREQUENT_MS = 2 * DAY;

export interface Review {
  /** Picks the problems whose bad news may go out now. */
  mayTell(symptom: Symptom, isKnown: boolean): boolean;
  /** Picks the incidents whose good news may. */
  mayEnd(incident: Incident): boolean;
}

const jobOf = ({ package: pkg, section }: Subject): JobName | undefined =>
  pkg && section ? { package: pkg, section } : undefined;

const isSteady = ({ wellSince }: Incident, now: number): boolean => Math.abs(now - (wellSince ?? now)) >= STEADY_MS;

/** News of a channel that is down goes to the others. */
function channelsToTell(post: Post, subject: Subject): Channel[] {
  const { type, name } = typeOf(subject);
  return post.channelsFor(subject).filter((one) => type !== UNDELIVERED || keyOfChannel(one) !== name);
}

/** `isLasting`: a job that was flapping now fails steadily, which the fleet must not take for a repetition. */
function queue(post: Post, subject: Subject, alert: Alert, isShared: boolean, isLasting = false): void {
  const { batch, now } = post;
  const state = alert.event === 'recovered' ? 'recovered' : alert.flapping ? 'flapping' : 'failed';
  const key = subjectKey(subject);
  enqueue(post, channelsToTell(post, subject), alert, {
    batch: subject.package === null ? null : `${batch} ${alert.event} ${alert.kind}`,
    shared: isShared
      ? JSON.stringify({ subject: key, state, isLasting, token: `${batch} ${now} ${state} ${key}` })
      : null,
  });
}

/** Whether a problem has held for an hour. One failure does not show that, as the next run may be about to succeed. */
function hasLasted(symptom: Symptom, now: number): boolean {
  const since = floorMinute(symptom.since);
  const seenAt = symptom.kind === 'failing' ? (symptom.explain().run?.startedAt ?? now) : now;
  return seenAt - since >= STEADY_MS || now - since >= 2 * STEADY_MS;
}

/** Stores the alert or the reminder that a problem is owed. Call inside `store.update`. */
export function tell(post: Post, symptom: Symptom, known: Incident | undefined, isQuieted = false): void {
  const { now } = post;
  if (channelsToTell(post, symptom).length === 0) return;
  const isLasting = known?.wellSince === null && known.onsets >= FLAPPING_FROM && !isQuieted && hasLasted(symptom, now);
  const incident = isLasting || (known?.onsets === 1 && isSteady(known, now)) ? undefined : known;
  const isOnset = incident?.wellSince !== null;
  const onsets = (incident?.onsets ?? 0) + Number(isOnset);
  const isReminderDue = incident !== undefined && !isQuieted && Math.abs(now - incident.toldAt) >= REMIND_EVERY_MS;
  const event = isOnset && onsets <= FLAPPING_FROM ? 'failed' : isReminderDue ? 'reminder' : undefined;
  if (event)
    queue(
      post,
      symptom,
      badNews(explained(symptom, post.mask), post.host, event, onsets >= FLAPPING_FROM),
      symptom.isShared,
      isLasting,
    );
  if (!event && !isOnset) return;
  const { kind, package: pkg, section, topic } = symptom;
  const toldAt = event ? floorMinute(now) : (incident?.toldAt ?? now);
  post.store.saveIncident(symptom, { kind, package: pkg, section, topic, toldAt, onsets, wellSince: null });
}

/** A job's own options may keep its problem back: `notify=off`, or too few failures, or a retry that is still to come. */
function isKeptBack({ instance, timetable, coordinator, now }: Sources, symptom: Symptom, isKnown: boolean): boolean {
  const job = timetable.jobs.get(`${symptom.package}:${symptom.section}`);
  if (job?.isSilent) return true;
  if (!job || isKnown || symptom.kind !== 'failing') return !isKnown && Boolean(symptom.isPending);
  const ledger = coordinator.ledgerOf(job);
  const isFrequent = isActive(job) && nextSlot(job, now) - now <= FREQUENT_MS;
  const lacking =
    (job.notifyAfter ?? (isFrequent ? instance.settings.notifyAfter : 1)) - ledger.results(job).failedSlots;
  const retry = ledger.retryOf(job);
  // A retry that has to wait for its window is too far off to wait for.
  const isRetrying = retry?.kind === 'waiting' ? isInWindow(job, Math.max(retry.due, now)) : retry !== undefined;
  return lacking > 0 || (lacking === 0 && isRetrying);
}

/** An effect needs no alert of its own if all who would get that have been told of its cause. */
function isToldByCause(post: Post, { cause, ...symptom }: Symptom, told: Map<string, Incident>): boolean {
  if (!cause || told.get(subjectKey(cause))?.wellSince !== null) return false;
  const reached = post.channelsFor(cause).map(keyOfChannel);
  return post.channelsFor(symptom).every((channel) => reached.includes(keyOfChannel(channel)));
}

/** Ends an incident whose problem has gone. What was removed or turned off ends in silence. */
function conclude(sources: Sources, post: Post, incident: Incident, troubled: Set<string>): void {
  const { history, instance, timetable, coordinator, now } = sources;
  // A fleet job that had no host is not this host's, or was not.
  const name = typeOf(incident).type === DESERTED_JOB ? undefined : jobOf(incident);
  const job = name && timetable.jobs.get(jobKey(name));
  const close = (): void => post.store.saveIncident(incident, null);
  const tellRecovery = (run?: Run): void =>
    queue(
      post,
      incident,
      goodNews({ ...incident, title: job?.title }, post.host, run),
      typeOf(incident).type?.isShared?.(incident, sources) ?? false,
    );
  if (instance.faults.some((fault) => fault.package === incident.package) || job?.heldBy) return;
  if (!name) {
    if (
      incident.package === null ||
      incident.section !== null ||
      instance.packages.some((pkg) => pkg.name === incident.package)
    )
      tellRecovery();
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
  const hasChannel = channels.length > 0 || post.ownRecipients().length > 0;
  if (!hasChannel && (!isComplete || store.incidents().size === 0)) return;
  store.update(() => {
    const symptoms = findSymptoms(sources);
    const incidents = store.incidents();
    const present = new Map(symptoms.map((symptom) => [subjectKey(symptom), symptom]));
    const troubled = new Set(symptoms.flatMap((symptom) => jobOf(symptom) ?? []).map(jobKey));
    for (const [key, incident] of incidents) {
      if (!present.has(key) && mayEnd(incident)) conclude(sources, post, incident, troubled);
    }
    const review = (symptom: Symptom): void => {
      const known = incidents.get(subjectKey(symptom));
      const isKnown = known?.wellSince === null;
      if (mayTell(symptom, isKnown) && !isKeptBack(sources, symptom, isKnown))
        tell(post, symptom, known, isKnown && isQuietedByPause(sources, symptom));
    };
    for (const symptom of present.values()) if (!symptom.cause) review(symptom);
    const effects = [...present.values()].filter(({ cause }) => cause);
    const told = effects.length > 0 ? store.incidents() : incidents;
    for (const symptom of effects) if (!isToldByCause(post, symptom, told)) review(symptom);
  });
}

/**
 * When the incidents will next need a review, if nothing else changes: for a reminder, as a job has become steady, or
 * as the problem of one that was flapping has lasted.
 */
export function nextReviews(sources: Sources): number[] {
  const incidents = readIncidents(sources.history);
  const isFlapping = (incident: Incident | undefined): boolean =>
    incident?.wellSince === null && incident.onsets >= FLAPPING_FROM;
  const symptoms = [...incidents.values()].some(isFlapping) ? findSymptoms(sources) : [];
  return [
    ...Array.from(incidents.values(), ({ toldAt, wellSince }) =>
      wellSince === null ? toldAt + REMIND_EVERY_MS : wellSince + STEADY_MS,
    ),
    ...symptoms
      .filter((symptom) => isFlapping(incidents.get(subjectKey(symptom))))
      .flatMap(({ since }) => [STEADY_MS, 2 * STEADY_MS].map((ms) => floorMinute(since) + ms)),
  ];
}
