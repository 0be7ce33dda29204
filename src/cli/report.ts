import { type Command, Option } from 'commander';
import { RcError, Status, usageError } from '../errors.ts';
import { sourcesOf } from '../fleet/coordinator.ts';
import { maskFor } from '../instance/configuration/secrets.ts';
import { resolveLocations } from '../instance/locations.ts';
import type { ProblemKind } from '../problems/problem.ts';
import { PROBLEM_KINDS } from '../problems/problem.ts';
import { ofKinds, type Survey, survey, surveyOfFailure } from '../problems/survey.ts';
import { type Trend, trendsOf } from '../problems/trend.ts';
import { loadTimetable } from '../schedule/timetable.ts';
import { print, printError } from '../system/streams.ts';
import { suggestOrList } from '../text/suggest.ts';
import { prometheusReport } from '../views/prometheus.ts';
import { jsonReport, textReport } from '../views/report.ts';
import { type CommonFlags, fleetFlag, nowFlag, usesColour } from './flags.ts';
import { openInstance, readingHistory } from './open.ts';

const FORMATS = ['text', 'json', 'html', 'prometheus'] as const;

interface Flags extends CommonFlags {
  format: (typeof FORMATS)[number];
  kind?: ProblemKind[];
  now?: number;
}

function parseKinds(text: string): ProblemKind[] {
  return text.split(',').map((word) => {
    const kind = PROBLEM_KINDS.find((one) => one === word.trim());
    if (!kind) throw usageError(`--kind: unknown kind "${word}"${suggestOrList(word, PROBLEM_KINDS)}`);
    return kind;
  });
}

export function describe(command: Command): void {
  command
    .addOption(new Option('--format <format>', 'what to print').choices(FORMATS).default('text'))
    .addOption(new Option('--json', 'the same as --format json').implies({ format: 'json' }))
    .option('--kind <kind,...>', `look only at these of: ${PROBLEM_KINDS.join(', ')}`, parseKinds)
    .addOption(fleetFlag())
    .addOption(nowFlag());
}

async function show(whole: Survey, flags: Flags, trends: () => Trend[] | Promise<Trend[]> = () => []): Promise<number> {
  const found = flags.kind ? ofKinds(whole, flags.kind) : whole;
  if (flags.format === 'html')
    for (const piece of (await import('../views/html.ts')).htmlReport(found, await trends())) print(piece);
  else if (flags.format === 'prometheus') print(prometheusReport(found));
  else print(flags.format === 'json' ? jsonReport(found) : textReport(found, usesColour(flags)));
  return found.status;
}

export async function run(_: string[], flags: Flags): Promise<number> {
  const now = flags.now ?? Date.now();
  try {
    const instance = await openInstance(flags);
    if (flags.fleet) {
      const { fleetSurvey, fleetTrends, lookAtFleet } = await import('../fleet/survey.ts');
      const found = fleetSurvey(instance, await lookAtFleet(instance, flags.now));
      return await show(found, flags, () => fleetTrends(instance, found));
    }
    const timetable = loadTimetable(instance);
    return await readingHistory(instance.locations, (history) => {
      const found = history.read(() => survey(sourcesOf(history, instance, now, timetable)));
      return show(found, flags, () => trendsOf(history, found, maskFor(instance)));
    });
  } catch (error) {
    if (!(error instanceof RcError) || error.status === Status.usage || flags.format === 'text') throw error;
    printError(error.message);
    return show(surveyOfFailure(resolveLocations(flags), error, now), flags);
  }
}
