// Reads the files that `except=` names, so that the timetable needs nothing but the instance.

import { locate } from '../errors.ts';
import type { DayFile, Instance } from '../instance/instance.ts';
import { packagesAtHand } from '../instance/instance.ts';
import { assertTrusted, trustedOwner } from '../instance/permissions.ts';
import { readText } from '../instance/source.ts';
import { dayFilePath } from '../schedule/excepted-days.ts';
import { isDateItem } from '../schedule/option-values.ts';
import { loadTable } from '../schedule/table.ts';
import { dayOf, parseDayLines } from '../text/days.ts';

async function readDayFile({ locations }: Instance, file: string): Promise<DayFile> {
  try {
    assertTrusted(file, trustedOwner(locations));
    const text = readText(file);
    if (!/^\s*BEGIN:VCALENDAR/i.test(text)) return { days: parseDayLines(text) };
    const { parseCalendar } = await import('./calendar.ts');
    return { days: await parseCalendar(text, dayOf(Date.now())) };
  } catch (error) {
    return { fault: locate(file, error) };
  }
}

const mentionsOption = (instance: Instance): boolean =>
  /except=/i.test(instance.schedule?.text ?? '') ||
  packagesAtHand(instance).some(({ sections }) =>
    [...sections.values()].some(({ scheduling }) => scheduling?.words.some((word) => /^except=/i.test(word))),
  );

export async function withDayFiles(instance: Instance): Promise<Instance> {
  if (!mentionsOption(instance)) return instance;
  const { rows, headers } = loadTable(instance.schedule, packagesAtHand(instance));
  const items = [...rows.values(), ...headers.values()].flatMap(({ options }) => options.except ?? []);
  const dayFiles = new Map<string, DayFile>();
  for (const item of items.filter((one) => !isDateItem(one))) {
    const file = dayFilePath(instance, item);
    if (!dayFiles.has(file)) dayFiles.set(file, await readDayFile(instance, file));
  }
  const watched = [...new Set([...instance.cron.watched, ...dayFiles.keys()])];
  return { ...instance, dayFiles, cron: { ...instance.cron, watched } };
}
