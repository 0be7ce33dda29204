// rc tick --dry-run: the planner and the decision of a real tick, with nothing recorded. Each run is taken to succeed
// at once, so a job that only waits for another one of this tick is shown as starting.

import type { Sources } from '../coordination/coordinator.ts';
import { readJobs } from '../history/jobs.ts';
import { liveRuns } from '../history/records/liveness.ts';
import { requestOf } from '../runs/admit.ts';
import { type JobClaim, readFacts } from '../runs/facts.ts';
import { type Decision, decide } from '../schedule/decide.ts';
import type { Facts, Prerequisite } from '../schedule/facts.ts';
import { jobKey } from '../schedule/job-name.ts';
import { readGap } from './deploy-gap.ts';
import { lostTick } from './lost-ticks.ts';
import { claimToJudge, planJobs } from './planning.ts';

export interface Forecast extends JobClaim {
  decision: Decision;
}

function claimsOf(sources: Sources): JobClaim[] {
  const { history, coordinator, now } = sources;
  const input = {
    stored: readJobs(history),
    live: liveRuns(history),
    owner: '',
    lost: lostTick(history),
    gap: readGap(sources),
  };
  const own = planJobs(sources, input).flatMap((planned) => {
    const claim = claimToJudge(planned, now) ?? (planned.state.claim?.waitsFor && planned.state.claim);
    return claim ? { job: planned.job, claim } : [];
  });
  return [...own, ...coordinator.previewClaims(sources)];
}

/** What a decision means for the jobs that come after that job. */
function progressAfter(decision: Decision | undefined): Prerequisite {
  const { kind } = decision?.kind === 'ask' ? decision.wanted : (decision ?? {});
  if (kind === 'start') return { kind: 'met' };
  return kind === 'skip' ? { kind: 'failed', shortfall: { kind: 'no success for the slot' } } : { kind: 'pending' };
}

export function forecast(sources: Sources): Forecast[] {
  const claims = new Map(claimsOf(sources).map((one) => [jobKey(one.job), one]));
  const decisions = new Map<JobClaim, Decision>();
  const stored = readFacts(sources);
  const facts: Facts = {
    ...stored,
    // The claims that wait are judged here too, so each is out of the others' way by then.
    rivals: stored.rivals.filter(({ due }) => due === null),
    prerequisite(key, slot) {
      const known = stored.prerequisite(key, slot);
      const planned = known.kind === 'met' ? undefined : claims.get(key);
      return planned ? progressAfter(decisionOn(planned)) : known;
    },
  };
  // The recursion ends, since a cycle of after= holds its jobs.
  const decisionOn = (one: JobClaim): Decision => {
    const decision = decisions.get(one) ?? decide(requestOf(sources, one, ''), facts);
    decisions.set(one, decision);
    return decision;
  };
  return Array.from(claims.values(), (one) => ({ job: one.job, claim: one.claim, decision: decisionOn(one) }));
}
