// The history as a run on demand uses it: whatever goes wrong with it, the run goes ahead.

import { accessSync, constants } from 'node:fs';
import { createDelivery } from '../alerts/delivery.ts';
import { reviewIncidents } from '../alerts/incidents.ts';
import { postFor } from '../alerts/post.ts';
import type { Link, Sources } from '../coordination/coordinator.ts';
import { codeOf, quietly } from '../errors.ts';
import { sourcesOf } from '../fleet/coordinator.ts';
import { historyFailure, isHistoryError, openHistory, openHistoryToRead } from '../history/database.ts';
import { lastTickTime } from '../history/marks.ts';
import type { RunEnd } from '../history/records/life-cycle.ts';
import { noteDamage } from '../history/recovery/damage.ts';
import { renewLastTick } from '../history/recovery/last-tick.ts';
import type { Instance } from '../instance/instance.ts';
import type { Locations } from '../instance/locations.ts';
import { isNested } from '../instance/nesting.ts';
import { judgeNow, withGrant } from '../runs/admit.ts';
import { readFacts } from '../runs/facts.ts';
import type { Performance } from '../runs/perform.ts';
import { obstacleInWords } from '../schedule/cause-words.ts';
import { type Decision, decide, type WaitRefusal } from '../schedule/decide.ts';
import { jobKey } from '../schedule/job-name.ts';
import type { Timetable } from '../schedule/jobs.ts';
import { needsFleet } from '../schedule/options.ts';
import type { RequestedJob, RunRequest } from '../schedule/request.ts';
import { currentAccount } from '../system/accounts.ts';
import type { Owner } from '../system/owners.ts';
import { printWarning } from '../system/streams.ts';
import { MINUTE } from '../text/time.ts';

/** A run that may start has no `recorded` if the history cannot be written. */
export type Admission =
  { kind: 'start'; recorded: Performance['recorded'] } | { kind: 'wait' | 'refuse'; words: string };

export interface Recording {
  /** Whether ticks come, so that the claims which wait are going to start. */
  areTicksComing(): boolean;
  admit(request: RunRequest): Promise<Admission>;
  onHistoryError(error: unknown): void;
  /** Call after each run of a periodic job. */
  afterJob(job: RequestedJob, result: RunEnd): Promise<void>;
  /** Sends the recovery notices that the runs have earned, and closes the history. */
  close(): Promise<void>;
}

const ADVICE: Record<WaitRefusal, string> = {
  'not asked to wait': '; use --wait to run after it',
  'own caller': '; this is a nested call from that run, so it cannot wait',
  deadlock: '; that run waits for the section that made this call, so it cannot wait',
  'nested across hosts': '; this is a nested call, which does not wait for other hosts',
  'no grant': '',
};

function admissionOf(decision: Decision, recorded?: Performance['recorded']): Admission {
  if (decision.kind === 'wait') return { kind: 'wait', words: obstacleInWords(decision.cause) };
  if (decision.kind === 'refuse')
    return { kind: 'refuse', words: obstacleInWords(decision.cause) + ADVICE[decision.refusal] };
  return { kind: 'start', recorded };
}

function isClosedToCaller({ state }: Locations): boolean {
  try {
    accessSync(state, constants.W_OK | constants.X_OK);
    return false;
  } catch (error) {
    return codeOf(error) === 'EACCES';
  }
}

/** A history that cannot be written may still tell that the job is running. */
function admitUnrecorded(instance: Instance, timetable: Timetable, request: RunRequest): Admission {
  const { locations } = instance;
  if (!request.isPeriodic) return { kind: 'start', recorded: undefined };
  if (needsFleet(request.job)) return { kind: 'refuse', words: 'it needs the fleet, and the history cannot be used' };
  // The history is another user's, so this rc can neither see a job's runs nor be seen by the ticks.
  if (isClosedToCaller(locations)) {
    const danger = `${currentAccount().name} may not use the history, so this periodic job could overlap itself`;
    return {
      kind: 'refuse',
      words: `${danger}; run it as the owner of ${locations.state}, or from a section without -u`,
    };
  }
  const reader = quietly(() => openHistoryToRead(locations));
  const decision =
    reader && quietly(() => decide(request, readFacts(sourcesOf(reader, instance, Date.now(), timetable))));
  reader?.close();
  return admissionOf(decision ?? { kind: 'start' });
}

export function createRecording(instance: Instance, timetable: Timetable, owner: Owner): Recording {
  const { locations } = instance;
  let opened: Sources | undefined;
  let link: Promise<Link> | undefined;
  let hasFailed = false;
  let hasRunJob = false;
  const mended = new Set<string>();

  const present = (): Sources => {
    opened ??= sourcesOf(openHistory(locations, 'onDemand'), instance, Date.now(), timetable);
    return { ...opened, now: Date.now() };
  };
  const onHistoryError = (error: unknown): undefined => {
    if (!isHistoryError(error)) throw error;
    noteDamage(locations, error);
    // Nested calls under -u meet this every time, and can do nothing about it.
    if (!hasFailed && !isNested())
      printWarning(historyFailure(locations, 'write', error, 'going on without a full record'));
    hasFailed = true;
  };
  const ask: Link['ask'] = async (request, wanted) => {
    link ??= present().coordinator.linkOnDemand();
    return (await link).ask(request, wanted);
  };
  const admitRecorded = async (request: RunRequest): Promise<Admission> => {
    const { decision, run } = await withGrant(judgeNow(present(), request), ask, present);
    return admissionOf(decision, run && { sources: present(), run });
  };
  const tellOfRecoveries = async (): Promise<string[]> => {
    const sources = present();
    const post = postFor(sources, owner);
    const queued = post.store.queued().length;
    // Bad news is left to the ticks.
    reviewIncidents(sources, post, {
      mayTell: () => false,
      mayEnd: (incident) => mended.has(`${incident.package}:${incident.section}`),
    });
    if (post.store.queued().length <= queued) return [];
    const delivery = createDelivery(locations, owner, Date.now);
    delivery.dispatch(post);
    return delivery.settle();
  };

  return {
    onHistoryError,
    areTicksComing: () => Math.abs(Date.now() - (quietly(() => lastTickTime(present().history)) ?? 0)) < 2 * MINUTE,
    async admit(request) {
      const admission = hasFailed ? undefined : await admitRecorded(request).catch(onHistoryError);
      return admission ?? admitUnrecorded(instance, timetable, request);
    },
    async afterJob(job, { status }) {
      hasRunJob = true;
      if (status === 'ok') mended.add(jobKey(job));
      if (needsFleet(job)) await (await link)?.share();
    },
    async close() {
      await (await link)?.close();
      if (opened && hasRunJob && !hasFailed) renewLastTick(opened.history);
      if (mended.size > 0 && !hasFailed && !isNested()) {
        for (const failure of (await tellOfRecoveries().catch(onHistoryError)) ?? []) printWarning(failure);
      }
      opened?.history.close();
    },
  };
}
