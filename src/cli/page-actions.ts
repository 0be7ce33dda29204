// What the buttons of rc serve do: the same as the commands.

import { spawn } from 'node:child_process';
import { assetPath } from '../assets.ts';
import { RcError, usageError } from '../errors.ts';
import { requestKill } from '../fleet/queries.ts';
import { killRun } from '../history/records/kill.ts';
import { liveRuns } from '../history/records/liveness.ts';
import { newestRun } from '../history/records/queries.ts';
import type { Run } from '../history/records/run.ts';
import { resolveLocations } from '../instance/locations.ts';
import { pauseInFleet, resumeInFleet } from '../on-demand/fleet-pause.ts';
import { pauseJobs, resumeJobs, scopeOf } from '../on-demand/pause.ts';
import { type JobName, jobKey, jobTitle, rerunCommand } from '../schedule/job-name.ts';
import type { Job } from '../schedule/jobs.ts';
import type { Scope } from '../schedule/pauses.ts';
import { loadTimetable } from '../schedule/timetable.ts';
import { actingUser } from '../system/accounts.ts';
import { monotonic, sleep } from '../system/clock.ts';
import { SECOND } from '../text/time.ts';
import type { Actions } from '../web/service.ts';
import type { CommonFlags } from './flags.ts';
import { openInstance, readingHistory, writingHistory } from './open.ts';
import { inFleet } from './over-fleet.ts';

const START_LIMIT_MS = 15 * SECOND;
const PAUSE_REASON = 'from the page';

/** The flags that choose the instance, for another rc. */
function instanceWords(flags: CommonFlags): string[] {
  const { prefix, dirs, file, conf, func, rcfile, rcfileOwner, rcfileUmask, define = [] } = flags;
  const given = Object.entries({
    prefix,
    dirs,
    file,
    conf,
    func,
    rcfile,
    'rcfile-owner': rcfileOwner,
    'rcfile-umask': rcfileUmask,
  });
  return [
    ...given.flatMap(([name, value]) => (value === undefined ? [] : `--${name}=${value}`)),
    ...define.map((one) => `--define=${one}`),
  ];
}

export function pageActions(flags: CommonFlags): Actions {
  const locations = resolveLocations(flags);
  const scoped = async (job: JobName): Promise<[Scope, Job[]]> =>
    scopeOf(await openInstance(flags), job.package, job.section);
  return {
    /** It is an rc of its own in a new session, so it outlives the server. */
    async run(job) {
      const instance = await openInstance(flags);
      if (!loadTimetable(instance).jobs.has(jobKey(job))) throw usageError(`this host has no job ${jobTitle(job)}`);
      const newest = (): Promise<Run | undefined> =>
        readingHistory(locations, (history) => newestRun(history, job.package, job.section));
      const before = await newest();
      const words = [assetPath('dist/rc.cjs'), ...instanceWords(flags), '--exec', '--', job.package, job.section];
      const child = spawn(process.execPath, words, {
        detached: true,
        stdio: 'ignore',
        env: { ...process.env, RC_FROM_PAGE: '1' },
      });
      let hasEnded = false;
      for (const event of ['exit', 'error'])
        child.on(event, () => {
          hasEnded = true;
        });
      child.unref();
      for (const deadline = monotonic() + START_LIMIT_MS; ; await sleep(50)) {
        const [wasOver, run] = [hasEnded || monotonic() > deadline, await newest()];
        if (run && run.id !== before?.id && run.status !== 'skipped') return run;
        if (wasOver)
          throw new RcError(
            `${jobTitle(job)} has not started; it may be running, locked or disabled, and "${rerunCommand(instance, job)}" says which`,
          );
      }
    },
    async pause(job, forMs, reason = PAUSE_REASON) {
      if (flags.fleet)
        return inFleet(flags, (connection) => pauseInFleet(connection, job.package, job.section, forMs, reason));
      const [scope] = await scoped(job);
      return writingHistory(locations, (history) => pauseJobs(history, scope, Date.now(), forMs, reason));
    },
    async resume(job) {
      if (flags.fleet) {
        if (await inFleet(flags, (connection) => resumeInFleet(connection, job.package, job.section))) return;
        const name = jobTitle(job);
        throw new RcError(
          `${name} is not paused on all hosts; a host's own pause ends with "rc resume ${name}" on that host`,
        );
      }
      const [scope, jobs] = await scoped(job);
      return writingHistory(locations, (history) => resumeJobs(history, scope, jobs, Date.now()));
    },
    async kill(run) {
      const user = `${actingUser()}, from the page`;
      if (run.status !== 'running') throw new RcError(`run ${run.id} is not running`);
      if (flags.fleet) return inFleet(flags, (connection) => requestKill(connection, run, user));
      return writingHistory(locations, async (history) => {
        for (const live of liveRuns(history, run)) if (live.id === run.id) await killRun(history, live, user);
      });
    },
  };
}
