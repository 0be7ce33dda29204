import { existsSync } from 'node:fs';
import type { Command } from 'commander';
import { editFile, showsSecrets } from '../check/edit.ts';
import { settleNewTime } from '../editing/set.ts';
import { Status } from '../errors.ts';
import { sourcesOf } from '../fleet/coordinator.ts';
import { setMark } from '../history/marks.ts';
import { historyFile, type Locations, resolveLocations } from '../instance/locations.ts';
import { loadInstance } from '../load/load.ts';
import { splitJobWord } from '../schedule/job-name.ts';
import { activeJobs } from '../schedule/jobs.ts';
import { print, printWarning } from '../system/streams.ts';
import { printable } from '../text/printable.ts';
import { quote } from '../text/quote.ts';
import type { ChangeFlags } from './changing.ts';
import { nowFlag } from './flags.ts';
import { printLostPeriod } from './job-times.ts';
import { writingHistory } from './open.ts';

export function describe(command: Command): void {
  command.usage('[options] JOB|PACKAGE|conf|schedule|func').argument('<what>').addOption(nowFlag());
}

/** Says which runs the edit has cost. The edit stands, whatever happens here. */
async function tellOfLostPeriods(locations: Locations, now: number): Promise<void> {
  const instance = await loadInstance(locations);
  await writingHistory(locations, (history) => {
    const sources = sourcesOf(history, instance, now);
    history.write(() => {
      setMark(history, 'edited', Date.now());
      for (const job of activeJobs(sources.timetable)) {
        const lost = settleNewTime(sources, job);
        if (lost) printLostPeriod(instance, job, lost);
      }
    });
  });
}

export async function run(words: string[], flags: ChangeFlags): Promise<number> {
  const [name = ''] = splitJobWord(words);
  const locations = resolveLocations(flags);
  const { file, isChanged } = await editFile(locations, name);
  print(isChanged ? `Checked and saved ${printable(file)}.\n` : 'No change.\n');
  if (isChanged && existsSync(historyFile(locations)))
    await tellOfLostPeriods(locations, flags.now ?? Date.now()).catch(() => {});
  if (isChanged && name === 'conf' && (await showsSecrets(locations, file)))
    printWarning(`it holds a secret, and all users can read it; consider: chmod 600 ${printable(quote(file))}`);
  return Status.ok;
}
