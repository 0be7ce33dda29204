import { variablePrefix } from '../rc-file.ts';
import type { Source } from '../source.ts';

// How a package's `_enable` came by its value.

export interface Assignment {
  file: string;
  line: number;
  /** All that follows the "=" on that line. */
  written: string;
}

export const enableName = (packageName: string): string => `${variablePrefix(packageName)}_enable`;

/** The last line of `sources` that visibly assigns a variable. */
export function lastAssignment(sources: Source[], name: string): Assignment | undefined {
  const assignment = new RegExp(`^(?:[^#]*[\\s;&|])?${name}=(.*)`);
  const all = sources.flatMap(({ file, line, text }) =>
    text.split('\n').flatMap((content, i) => {
      const written = assignment.exec(content)?.[1];
      return written === undefined ? [] : { file, line: line + i, written };
    }),
  );
  return all.at(-1);
}

/** Whether an assignment is a no in so many words. An empty value is one. */
export const isWrittenNo = ({ written }: Assignment): boolean =>
  /^(["']?)(?:no|false|off|0|)\1(?:[\s;]|$)/i.test(written);
