import type { Sources } from '../coordination/coordinator.ts';
import { addNotice } from '../history/alerting/notices.ts';
import type { History } from '../history/database.ts';
import { readGivenUp } from '../history/given-up.ts';
import type { StoredJob } from '../history/jobs.ts';
import { claimMark, noteFirstSeen, readMark, readMarkGroup, removeMark, trimMarkGroup } from '../history/marks.ts';
import { readPauses } from '../history/pauses.ts';
import { healthOf } from '../history/records/health.ts';
import { latestSuccess } from '../history/records/queries.ts';
import type { Run } from '../history/records/run.ts';
import { holesIn } from '../instance/configuration/holes.ts';
import type { Departure } from '../problems/departures.ts';
import { DEPLOY_GRACE_MS, departureOf } from '../problems/departures.ts';
import { unschedule } from '../runs/retire.ts';
import { isSameJob, jobKey, jobNameOf, nameOf } from '../schedule/job-name.ts';
import { activeJob } from '../schedule/jobs.ts';
import { pauseEndAfter } from '../schedule/pauses.ts';
import { FORMER_PLACE_MS, isDone, timingOfKey, whileAbsent, whileOff } from '../schedule/place.ts';
import { nextSlot } from '../schedule/slots.ts';
import { timelessSections } from '../schedule/timetable.ts';
import { localTime } from '../system/local-time.ts';
import { checksum } from '../text/checksum.ts';
import { DAY, floorMinute } from '../text/time.ts';

// What a tick does about changes to the files: jobs that have left the schedule, and slots that a pause has cost.

/** Ticks with other --dirs count as still coming for this long. */
const VIEW_MS = 2 * DAY;

/** Whether ticks with other --dirs share this history, so that this one sees only some of the packages. */
function seesOnlySome({ history, instance: { locations }, now }: Sources): boolean {
  const own = String(checksum(Buffer.from(JSON.stringify([locations.dirs, locations.file]))));
  const recent = [...readMarkGroup(history, 'view')].filter(([key, at]) => key !== own && Math.abs(now - at) < VIEW_MS);
  // A history of the release before has no such marks, and its ticks may have had any flags.
  const isJustUpgraded = Math.abs(now - (readMark(history, 'notices-from') ?? 0)) < VIEW_MS;
  claimMark(history, `view:${own}`, now, DAY);
  trimMarkGroup(history, 'view', [own, ...recent.map(([key]) => key)]);
  return locations.dirs !== null && (recent.length > 0 || isJustUpgraded);
}

function noteGone(
  { history, now }: Sources,
  stored: StoredJob,
  { why, isCertain }: Extract<Departure, { kind: 'gone' }>,
): void {
  const place = stored.timing === null ? stored.former : whileAbsent(stored, now).former;
  const { leftAt = now, timing = '' } = place ?? {};
  if ((now - leftAt < DEPLOY_GRACE_MS && !isCertain) || leftAt <= (readMark(history, 'notices-from') ?? 0)) return;
  const former = timingOfKey(timing);
  const owed = former && place ? nextSlot(former, place.settledUntil) : leftAt;
  const loss = owed < floorMinute(leftAt) ? `its slot of ${localTime(owed)} did not run, and ` : '';
  const message = `${loss}it has not been scheduled since ${localTime(leftAt)}, as ${why}`;
  addNotice(history, {
    ...nameOf(stored),
    kind: 'gone',
    about: leftAt,
    at: now,
    message,
    isShared: timing.startsWith('fleet '),
  });
}

/** A job of `@once` that is done may be cleared away in any manner. One that has a problem must keep it through a deploy. */
function hasHadItsRun(history: History, stored: StoredJob): boolean {
  const timing = stored.timing?.includes('@once ') && timingOfKey(stored.timing.replace(/^fleet /, ''));
  if (!timing || !isDone(timing, stored)) return false;
  return !healthOf(history, stored)?.failedRuns && !readGivenUp(history).some((one) => isSameJob(one, stored));
}

/** Sees to the stored jobs that this tick has not planned. Those that a fault holds keep their place. */
export function followDepartures(sources: Sources, unplanned: StoredJob[], previousTick: number | null): Run[] {
  const { history, instance, now } = sources;
  // What the first tick finds missing has never been there.
  noteFirstSeen(history, 'hole', [...holesIn(instance).keys()], previousTick === null ? 0 : now);
  noteFirstSeen(history, 'timeless', timelessSections(sources).map(jobKey), now);
  const present = seesOnlySome(sources) ? new Set(instance.packages.map((pkg) => pkg.name)) : undefined;
  return unplanned.flatMap((stored) => {
    if ((stored.timing === null && !stored.former) || present?.has(stored.package) === false) return [];
    const leftAt = stored.timing === null ? (stored.former?.leftAt ?? now) : now;
    const found = departureOf(sources, stored, leftAt);
    if (!found) return [];
    const departure: Departure = hasHadItsRun(history, stored) ? { kind: 'intended' } : found;
    if (departure.kind === 'gone') noteGone(sources, stored, departure);
    const isOver = departure.kind === 'intended' || (departure.kind !== 'broken' && now - leftAt > FORMER_PLACE_MS);
    return unschedule(sources, stored, isOver ? whileOff(stored) : whileAbsent(stored, now));
  });
}

/** A slot that a pause has skipped is a notice, unless the job has another within a day of the pause's end. */
export function followPausedSlots({ history, timetable, now }: Sources): void {
  for (const [key, slot] of readMarkGroup(history, 'paused-slot')) {
    const job = activeJob(timetable, jobNameOf(key));
    const isMadeUp = !job || (latestSuccess(history, job)?.startedAt ?? 0) >= slot;
    const end = isMadeUp ? now : pauseEndAfter(readPauses(history), job, slot);
    const next = isMadeUp ? now : nextSlot(job, slot) + job.delayMs;
    const isLost = job && (Number.isFinite(next) ? next > end + DAY : job.pattern.once !== undefined);
    if (isLost) {
      const sequel = Number.isFinite(next) ? `its next is not before ${localTime(next)}` : 'it has no other';
      const message = `a pause has skipped its slot of ${localTime(slot)}, and ${sequel}`;
      addNotice(history, { ...nameOf(job), kind: 'skipped', about: slot, at: now, message, isShared: false });
    }
    if (isLost || end <= now) removeMark(history, `paused-slot:${key}`);
  }
}
