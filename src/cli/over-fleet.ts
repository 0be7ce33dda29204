// What history, output, pause, resume and kill do under --fleet.

import { RcError, Status, usageError } from '../errors.ts';
import type { Connection } from '../fleet/connection.ts';
import { findFleetRuns, readFleetOutput, requestKill } from '../fleet/queries.ts';
import { visitFleet } from '../fleet/visit.ts';
import type { Condition } from '../history/records/queries.ts';
import type { Run } from '../history/records/run.ts';
import { sectionName } from '../instance/header.ts';
import { jobTitle } from '../schedule/job-name.ts';
import { onHost } from '../schedule/jobs.ts';
import { scopeWords } from '../schedule/pauses.ts';
import { actingUser } from '../system/accounts.ts';
import { endOf, STREAMS } from '../system/capture.ts';
import { monotonic, sleep } from '../system/clock.ts';
import type { KeptOutput } from '../system/output.ts';
import { print, printNote } from '../system/streams.ts';
import { printable } from '../text/printable.ts';
import { SECOND } from '../text/time.ts';
import type { CommonFlags } from './flags.ts';
import { printChunks } from './follow.ts';
import { openInstance } from './open.ts';

const POLL_MS = 1000;
/** A host looks for requests to kill every 20 seconds, or at its next tick. */
const KILL_LIMIT_MS = 90 * SECOND;

export async function inFleet<T>(
  flags: CommonFlags & { now?: number },
  work: (connection: Connection) => Promise<T>,
): Promise<T> {
  return visitFleet(await openInstance(flags), work, flags.now);
}

function conditionsFor(target: string, written: string | undefined): Condition[] {
  if (/^\d+$/.test(target) && written === undefined)
    return [{ field: 'id', value: Math.min(Number(target), Number.MAX_SAFE_INTEGER) }];
  return [
    { field: 'package', value: target },
    ...(written === undefined ? [] : [{ field: 'section', value: sectionName(written) } as const]),
  ];
}

async function untilEnded(connection: Connection, run: Run, limitMs: number): Promise<boolean> {
  for (const deadline = monotonic() + limitMs; monotonic() < deadline; await sleep(POLL_MS)) {
    const [now] = await findFleetRuns(connection, { conditions: [{ field: 'id', value: run.id }], limit: 1 });
    if (now?.status !== 'running') return true;
  }
  return false;
}

export async function showFleetOutput(
  connection: Connection,
  [target = '', section]: string[],
  follows = false,
): Promise<number> {
  const runs = await findFleetRuns(connection, { conditions: conditionsFor(target, section), limit: 100 });
  const run = runs.find(({ status }) => status !== 'skipped') ?? runs[0];
  if (!run) throw usageError(`the fleet has no such run; "rc history --fleet" lists its runs`);
  const printed = { stdout: 0, stderr: 0 };
  let output: KeptOutput | undefined;
  for (let present: Run | undefined = run; present; await sleep(present ? POLL_MS : 0)) {
    output = await readFleetOutput(connection, present);
    if (output) printChunks(output, printed);
    for (const stream of STREAMS) printed[stream] = Math.max(printed[stream], endOf(output?.[stream] ?? []));
    const goesOn: boolean = follows && present.status === 'running';
    [present] = goesOn
      ? await findFleetRuns(connection, { conditions: [{ field: 'id', value: run.id }], limit: 1 })
      : [];
    // The output follows the result by a moment.
    if (present && present.status !== 'running') await sleep(POLL_MS);
  }
  if (!output) {
    const place =
      run.status === 'running' && !follows
        ? `on ${run.host}; --follow asks for it`
        : `not in the fleet's history; ${run.host} may have it`;
    printNote(`the output of run ${run.id} is ${place}`);
  }
  return Status.ok;
}

export async function killInFleet(connection: Connection, [target = '', section]: string[]): Promise<number> {
  const conditions = [...conditionsFor(target, section), { field: 'status', value: 'running' } as const];
  const runs = await findFleetRuns(connection, { conditions, limit: 0 });
  if (runs.length === 0)
    throw new RcError(`${scopeWords({ package: target, section: section ?? null })} is not running in the fleet`);
  for (const run of runs) await requestKill(connection, run, actingUser());
  for (const run of runs) {
    const title = printable(`run ${run.id} of ${jobTitle(run)}${onHost(run)}`);
    if (!(await untilEnded(connection, run, KILL_LIMIT_MS)))
      throw new RcError(`${title} has not ended yet; the request stands, for that host's next tick`);
    print(`Ended ${title}.\n`);
  }
  return Status.ok;
}
