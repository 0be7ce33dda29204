// A line keeps its name, and with it its history, when it is edited or when other lines come and go.

import type { NamedLine } from '../instance/cron.ts';
import { nameLike } from '../instance/discovery.ts';
import { variablePrefix } from '../instance/rc-file.ts';
import { stableHash } from '../text/checksum.ts';
import { DAY } from '../text/time.ts';
import type { FoundLine } from './find-lines.ts';
import { namerBeside } from './names.ts';

/** For this long, the name of a line that has gone is not given to another. */
const KEPT_MS = 30 * DAY;
const MOST_GONE_IN_A_FILE = 200;

type Traits = Omit<NamedLine, 'name'>;

/** The ways to know a line again, the surest first. The last is for a command that has been edited. */
const MATCHES: (keyof Traits)[][] = [['command', 'when'], ['command'], ['stem', 'when']];

function traitsOf({ file, entry, stem }: FoundLine): Traits {
  const command = String(stableHash(`${entry.command}%${entry.input}`));
  return { file, user: entry.user ?? '', when: entry.when, command, stem };
}

function recognized(lines: Traits[], known: NamedLine[]): (string | undefined)[] {
  const names: (string | undefined)[] = lines.map(() => undefined);
  const left = new Set(known);
  for (const fields of MATCHES) {
    const keyOf = (line: Traits): string => [line.file, line.user, ...fields.map((field) => line[field])].join('\n');
    const byKey = new Map<string, NamedLine[]>();
    for (const old of left) byKey.get(keyOf(old))?.push(old) ?? byKey.set(keyOf(old), [old]);
    lines.forEach((line, i) => {
      const old = names[i] ? undefined : byKey.get(keyOf(line))?.shift();
      if (old && left.delete(old)) names[i] = old.name;
    });
  }
  return names;
}

/** Returns the lines' names in their order, followed by the names of the lines that have gone. */
export function nameLines(found: FoundLine[], known: NamedLine[], taken: string[], now: number): NamedLine[] {
  const used = new Set(taken.map(variablePrefix));
  const usable = known.filter(({ name, goneAt = now }) => now - goneAt < KEPT_MS && !used.has(variablePrefix(name)));
  const traits = found.map(traitsOf);
  const names = recognized(traits, usable);
  const freeName = namerBeside([...taken, ...usable.map(({ name }) => name)]);
  const present = found.map(({ owner, wanted, script }, i) => {
    // No name of a command has a dot, so a user cannot take the name, and with it the row, of someone else's job.
    const name =
      names[i] ??
      freeName(
        owner ? `${nameLike(owner).replaceAll('+', '-')}.${wanted.replaceAll('.', '-')}` : wanted,
        script?.section.slice('cron-'.length),
      );
    return { name, ...(traits[i] as Traits) };
  });
  const inUse = new Set(names);
  const counts = new Map<string, number>();
  const gone = usable.filter(
    ({ name, file }) =>
      !inUse.has(name) && (counts.set(file, (counts.get(file) ?? 0) + 1).get(file) ?? 0) <= MOST_GONE_IN_A_FILE,
  );
  return [...present, ...gone.map((line) => ({ ...line, goneAt: line.goneAt ?? now }))];
}
