import { PROBLEM_KINDS } from '../problems/problem.ts';
import type { JobSummary, Survey } from '../problems/survey.ts';

type Value = number | null | undefined;
type Sample = [labels: Record<string, string>, value: Value];

const seconds = (ms: Value): Value => (typeof ms === 'number' ? ms / 1000 : null);

/** A sample with no value is left out: a job that never ran has no last result. */
function metric(name: string, help: string, samples: Sample[]): string {
  const lines = samples.flatMap(([labels, value]) => {
    const pairs = Object.entries(labels).map(
      ([key, text]) => `${key}="${text.replace(/["\\]/g, '\\$&').replaceAll('\n', '\\n')}"`,
    );
    return typeof value === 'number' ? `${name}${pairs.length > 0 ? `{${pairs.join()}}` : ''} ${value}\n` : [];
  });
  return `# HELP ${name} ${help}\n# TYPE ${name} ${name.endsWith('_total') ? 'counter' : 'gauge'}\n${lines.join('')}`;
}

export function prometheusReport({ jobs, problems, lastTick, fleet }: Survey): string {
  const perJob = (name: string, help: string, pick: (summary: JobSummary) => Value): string =>
    metric(
      `rc_job_${name}`,
      help,
      jobs.map((summary) => [
        { package: summary.job.package, section: summary.job.section, ...(fleet && { host: summary.job.host ?? '' }) },
        pick(summary),
      ]),
    );
  return [
    metric('rc_last_tick_timestamp_seconds', 'When the scheduler last looked for due jobs; 0 if never.', [
      [{}, seconds(lastTick ?? 0)],
    ]),
    metric(
      'rc_problems',
      'Problems that rc report lists.',
      PROBLEM_KINDS.map((kind) => [{ kind }, problems.filter((problem) => problem.kind === kind).length]),
    ),
    perJob('last_success_timestamp_seconds', 'When the job last succeeded; 0 if never.', ({ health }) =>
      fleet ? null : seconds(health?.lastSuccessAt ?? 0),
    ),
    perJob('last_run_timestamp_seconds', 'When its latest result came.', ({ lastRun }) => seconds(lastRun?.finishedAt)),
    perJob(
      'last_run_success',
      '1 if its latest result is ok, else 0.',
      ({ lastRun }) => lastRun && Number(lastRun.status === 'ok'),
    ),
    perJob('last_run_duration_seconds', 'How long its latest run took.', ({ lastRun }) => seconds(lastRun?.durationMs)),
    perJob('consecutive_failures', 'Results other than ok since its last success.', ({ health }) =>
      fleet ? null : (health?.failedRuns ?? 0),
    ),
    perJob('failures_total', 'Results other than ok since the history began.', ({ health }) =>
      fleet ? null : (health?.failuresTotal ?? 0),
    ),
  ].join('');
}
