import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { RESERVED_NAMES } from '../instance/add-packages.ts';
import { type Locations, packageDirs, scheduleFile } from '../instance/locations.ts';
import { variablePrefix } from '../instance/rc-file.ts';
import { readText } from '../instance/source.ts';
import { parseRows } from '../schedule/table.ts';
import { findAccount } from '../system/accounts.ts';
import { hasSettings, nameFor, originOf, rcFileFor, rowFor, sectionFor } from './package.ts';
import { type CronEntry, parseCrontab, type Refusal } from './parse.ts';

export interface Conversion {
  entry: CronEntry;
  package: string;
  section: string;
  fileName: string;
  text: string;
  row: string | undefined;
}

export interface ImportPlan {
  conversions: Conversion[];
  /** Lines that an earlier import took, with the file that each became. */
  taken: { entry: CronEntry; file: string }[];
  refusals: Refusal[];
}

interface ExistingFile {
  entry: string;
  file: string;
  text: string;
}

function existingFiles(locations: Locations): ExistingFile[] {
  const textOf = (file: string): string => {
    try {
      return readText(file);
    } catch {
      return '';
    }
  };
  return packageDirs(locations)
    .filter(existsSync)
    .flatMap((dir) =>
      readdirSync(dir).map((entry) => ({ entry, file: join(dir, entry), text: textOf(join(dir, entry)) })),
    );
}

function madeFrom(entry: CronEntry, files: ExistingFile[]): ExistingFile[] {
  const origin = originOf(entry);
  return files.filter(({ text }) => text.includes(origin));
}

/** The lines of a user's crontab that have been imported, and so would run twice. */
export function doubledLines(locations: Locations, crontab: string): ImportPlan['taken'] {
  const files = existingFiles(locations);
  return parseCrontab(crontab, false).entries.flatMap((entry) => {
    const [earlier] = madeFrom(entry, files);
    return earlier && entry.when !== '@reboot' ? { entry, file: earlier.file } : [];
  });
}

export function planImport(locations: Locations, crontab: string, isSystem: boolean): ImportPlan {
  const { entries, refusals } = parseCrontab(crontab, isSystem);
  const plan: ImportPlan = { conversions: [], taken: [], refusals };
  const files = existingFiles(locations);
  const file = scheduleFile(locations);
  const rows = existsSync(file) ? [...parseRows({ file, line: 1, text: readText(file) }).rows.values()] : [];
  const used = new Set(
    [
      ...RESERVED_NAMES,
      ...files.map(({ entry }) => entry.replace(/^rc\./, '')),
      ...rows.map(({ key }) => key.split(':')[0] ?? ''),
    ].map(variablePrefix),
  );
  for (const entry of entries) {
    const namesakes = madeFrom(entry, files);
    const earlier = namesakes.find(({ text }) => hasSettings(text, entry));
    if (earlier) {
      plan.taken.push({ entry, file: earlier.file });
    } else if (namesakes[0]) {
      const remedy = 'edit that file, or if this is another job, end the line with a comment of its own';
      refusals.push({ line: entry.line, reason: `${namesakes[0].file} has this line with other settings; ${remedy}` });
    } else if (entry.user !== undefined && !findAccount(entry.user)) {
      refusals.push({ line: entry.line, reason: `there is no user "${entry.user}": ${entry.text}` });
    } else {
      let name = nameFor(entry);
      for (let n = 2; used.has(variablePrefix(name)); n++) name = `${nameFor(entry)}-${n}`;
      used.add(variablePrefix(name));
      const [section, text, row] = [sectionFor(name, entry), rcFileFor(name, entry), rowFor(name, entry)];
      plan.conversions.push({ entry, package: name, section, fileName: `rc.${name}`, text, row });
    }
  }
  refusals.sort((a, b) => a.line - b.line);
  return plan;
}
