// rc run --by-tick: leaves a request for the next tick, and follows the run that it starts.

import { isatty } from 'node:tty';
import { RcError, Status } from '../errors.ts';
import { findRun } from '../history/records/queries.ts';
import type { Run } from '../history/records/run.ts';
import { readTickRequests, removeTickRequest, saveTickRequest } from '../history/tick-requests.ts';
import type { Instance } from '../instance/instance.ts';
import { rcCommand } from '../instance/locations.ts';
import { areTicksComing } from '../problems/of-scheduler.ts';
import { outcomeInWords } from '../schedule/cause-words.ts';
import type { JobName } from '../schedule/job-name.ts';
import { jobTitle, nameOf } from '../schedule/job-name.ts';
import type { Job } from '../schedule/jobs.ts';
import { monotonic, sleep } from '../system/clock.ts';
import type { Owner } from '../system/owners.ts';
import { asOwner } from '../system/owners.ts';
import { announcePresence } from '../system/presence.ts';
import { printNote, printWarning, STDERR } from '../system/streams.ts';
import { MAX_TICK_STEP_MS } from '../text/time.ts';
import { FOLLOW_POLL_MS, printOutput } from './follow.ts';
import { readingHistory, writingHistory } from './open.ts';

async function untilStarted({ locations }: Instance, job: JobName, owner: Owner): Promise<Run> {
  for (const began = monotonic(); ; await sleep(FOLLOW_POLL_MS)) {
    const run = await readingHistory(locations, (history) => {
      const request = readTickRequests(history).find((one) => one.owner === owner);
      if (!request) throw new RcError('the request was lost with the history; try again');
      if (request.refusal) throw new RcError(`${jobTitle(job)}: ${request.refusal}; use --wait to run after it`);
      if (monotonic() - began > MAX_TICK_STEP_MS && !areTicksComing(history, Date.now()))
        throw new RcError(`no tick has come; "${rcCommand(locations)} report" says why`);
      return request.run === null ? undefined : findRun(history, request.run);
    });
    if (run) return run;
  }
}

export function runByTick(instance: Instance, job: Job, mayWait: boolean): Promise<number> {
  const { locations } = instance;
  return asOwner(async (owner) => {
    const isExpected = await writingHistory(locations, async (history) => {
      await announcePresence(locations.state);
      const request = { ...nameOf(job), owner, since: Date.now(), mayWait, taker: null, run: null, refusal: null };
      saveTickRequest(history, request);
      return areTicksComing(history, Date.now());
    });
    if (!isExpected) printWarning('no tick has run in the last 10 minutes; waiting for one');
    else if (isatty(STDERR)) printNote('waiting for the next tick, which comes within a minute');
    const started = await untilStarted(instance, job, owner);
    await printOutput(locations, started, true);
    const run = await writingHistory(locations, (history) => {
      removeTickRequest(history, owner);
      return findRun(history, started.id) ?? started;
    });
    const isOk = run.status === 'ok' || run.status === 'skipped';
    const outcome = run.status === 'running' ? 'has no result, as its tick has ended' : outcomeInWords(run);
    if (!isOk || isatty(STDERR)) printNote(`run ${run.id} of ${jobTitle(job)} ${outcome}`);
    return isOk ? Status.ok : Status.problem;
  });
}
