import type { Command } from 'commander';
import { Status, usageError } from '../errors.ts';
import { withTitles } from '../history/jobs.ts';
import { findRuns, type RunQuery } from '../history/records/queries.ts';
import { RUN_FIELDS, type Run, runAsJson } from '../history/records/run.ts';
import { sectionName } from '../instance/header.ts';
import { rcCommand, resolveLocations } from '../instance/locations.ts';
import { splitJobWord } from '../schedule/job-name.ts';
import { parsePastTime } from '../system/local-time.ts';
import { print, printJson } from '../system/streams.ts';
import type { FoldedRun } from '../views/folded-runs.ts';
import { foldedRuns } from '../views/folded-runs.ts';
import { historyTable } from '../views/history.ts';
import { parseCondition, parseField, requireKnownJob } from './conditions.ts';
import { type CommonFlags, fleetFlag, nowFlag, usesColour, wholeNumber } from './flags.ts';
import { readingHistory } from './open.ts';

interface Flags extends CommonFlags {
  failed?: boolean;
  since?: string;
  limit: number;
  fields?: string;
  sortKey?: string;
  json?: boolean;
  now?: number;
}

export function describe(command: Command): void {
  command
    .usage('[options] [JOB | PACKAGE [SECTION]] [FIELD=VALUE...]')
    .argument('[words...]')
    .option('--failed', 'only runs that failed, timed out or were interrupted')
    .option('--since <when>', 'only runs since a date, or within a duration such as 2d')
    .option('--limit <n>', 'at most this many; 0 is all', wholeNumber(0), 20)
    .option('--fields <a,b>', `show these of: ${RUN_FIELDS.join(', ')}`)
    .option('--sort-key <field>', 'sort by a field, smallest first; -FIELD reverses that')
    .option('--json', 'print JSON')
    .addOption(fleetFlag())
    .addOption(nowFlag());
}

async function runsOfFleet(flags: Flags, query: RunQuery): Promise<Run[]> {
  const [{ inFleet }, { findFleetRuns }] = [await import('./over-fleet.ts'), await import('../fleet/queries.ts')];
  return inFleet(flags, (connection) => findFleetRuns(connection, query));
}

export async function run(words: string[], flags: Flags): Promise<number> {
  const [pkg = 'all', written, surplus] = splitJobWord(words.filter((word) => !word.includes('=')));
  if (surplus !== undefined) throw usageError(`one argument too many: "${surplus}"`);
  const section = written === undefined ? undefined : sectionName(written);
  const conditions = words.filter((word) => word.includes('=')).map(parseCondition);
  const fields = flags.fields?.split(',').map((name) => parseField(name.trim()));
  const query: RunQuery = {
    conditions: [
      ...conditions,
      ...(pkg === 'all' ? [] : [{ field: 'package', value: pkg } as const]),
      ...(section === undefined ? [] : [{ field: 'section', value: section } as const]),
    ],
    failed: flags.failed,
    since: flags.since === undefined ? undefined : parsePastTime('--since', flags.since, flags.now ?? Date.now()),
    sort:
      flags.sortKey === undefined
        ? undefined
        : { field: parseField(flags.sortKey), descending: flags.sortKey.startsWith('-') },
    limit: flags.limit,
  };
  const locations = resolveLocations(flags);
  // Whoever asks for particular runs, or for all, gets each one.
  const folds = !flags.failed && !flags.json && !fields && !query.sort && conditions.length === 0 && query.limit > 0;
  const listed = async (find: (query: RunQuery) => Run[] | Promise<Run[]>): Promise<FoldedRun[]> =>
    folds ? foldedRuns(query.limit, (limit, before) => find({ ...query, limit, before })) : find(query);
  const runs = flags.fleet
    ? withTitles(await listed((asked) => runsOfFleet(flags, asked)))
    : await readingHistory(locations, async (history) => {
        if (pkg !== 'all') requireKnownJob(history, locations, pkg, section);
        return withTitles(await listed((asked) => findRuns(history, asked)), history);
      });
  const isFiltered = conditions.length > 0 || flags.failed || flags.since || (flags.fleet && pkg !== 'all');
  if (flags.json) printJson(runs.map((found) => runAsJson(found, fields)));
  else if (runs.length > 0) print(historyTable(runs, fields, usesColour(flags), flags.fleet));
  else if (isFiltered)
    print(`No runs match. "${rcCommand(locations)} history${flags.fleet ? ' --fleet' : ''}" lists the latest ones.\n`);
  else print(`No runs yet. "${rcCommand(locations)} schedule" shows what is coming.\n`);
  return runs.length === 0 && conditions.length > 0 ? Status.problem : Status.ok;
}
