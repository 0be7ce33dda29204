import { localTime } from '../system/local-time.ts';
import { type Cell, table } from '../text/table.ts';
import { iso } from '../text/time.ts';
import { problemAsJson, subjectOf } from '../views/report.ts';
import type { HostSummary } from './survey.ts';

export function hostsAsJson(hosts: HostSummary[]): unknown {
  return hosts.map(({ host, lastTick, version, problems }) => ({
    host,
    lastTick: iso(lastTick),
    version,
    problems: problems.map(problemAsJson),
  }));
}

export function hostsTable(hosts: HostSummary[], colour: boolean): string {
  const rows = hosts.map(({ host, lastTick, version, problems }): Cell[] => [
    host,
    localTime(lastTick),
    version,
    problems.length > 0 ? { text: String(problems.length), tone: 'bad' } : 'none',
  ]);
  const notes = hosts.map(({ problems }) =>
    problems.map((problem) => `${problem.kind}: ${subjectOf(problem)}`).join('; '),
  );
  return table(['HOST', 'LAST TICK', 'VERSION', 'PROBLEMS'], rows, { colour, elastic: [0], notes });
}
