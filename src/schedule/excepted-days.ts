// Works out the days that a job's `except=` stands for.

import { resolve } from 'node:path';
import { fillText } from '../instance/configuration/placeholders.ts';
import type { Instance } from '../instance/instance.ts';
import type { Days } from '../text/days.ts';
import { parseDays, unionOf } from '../text/days.ts';
import { DAY } from '../text/time.ts';
import { isDateItem } from './option-values.ts';
import { AT_BOOT } from './pattern.ts';
import type { Timing } from './slots.ts';
import { nextSlot } from './slots.ts';

export function dayFilePath({ configuration, locations }: Instance, written: string): string {
  return resolve(locations.etc, fillText(written, configuration.placeholders));
}

/** The written dates as one list, and each file as another, with its path. Throws if a file cannot be used. */
export function dayListsOf(instance: Instance, items: string[]): { file: string | null; days: Days }[] {
  const dates = items.filter(isDateItem);
  const ofFiles = items
    .filter((item) => !isDateItem(item))
    .map((item) => {
      const file = dayFilePath(instance, item);
      const content = instance.dayFiles.get(file) ?? { fault: `${file}: has not been read` };
      if ('fault' in content) throw new Error(`except= cannot use ${content.fault}`);
      return { file, days: content.days };
    });
  return dates.length > 0 ? [{ file: null, days: parseDays(dates) }, ...ofFiles] : ofFiles;
}

/** Returns a function that gives a job its excepted days. Jobs with the same list share them, and so their searches. */
export function exceptionResolver(instance: Instance): (timing: Timing, items: string[]) => Days {
  const known = new Map<string, Days>();
  return ({ pattern, tz }, items) => {
    const excepted = known.get(items.join()) ?? unionOf(dayListsOf(instance, items).map(({ days }) => days));
    known.set(items.join(), excepted);
    const from = pattern.once === undefined ? Date.now() : -DAY;
    if (pattern !== AT_BOOT && !Number.isFinite(nextSlot({ pattern, tz, excepted }, from)))
      throw new Error(`except= leaves no day on which "${pattern.text}" could run`);
    return excepted;
  };
}
