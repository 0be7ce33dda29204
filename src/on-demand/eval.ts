// --eval: runs sections, and hands what they did to their environment on to the calling shell.

import { closeSync, openSync, readFileSync, rmSync } from 'node:fs';
import { basename, join } from 'node:path';
import type { Executor, Request, Result } from '../executor/executor.ts';
import { makeTempDir, type TempOptions } from '../executor/temp-dir.ts';
import type { Instance } from '../instance/instance.ts';
import { LIBEXEC, searchPath } from '../instance/search-path.ts';
import { namesExportedIn } from '../instance/shell/assignments.ts';
import { isShellVariable, parseDeclarations } from '../instance/shell/declarations.ts';
import { requireProgram } from '../system/programs.ts';
import { STDERR } from '../system/streams.ts';
import { encode } from '../text/bytes.ts';
import { quote, quoteCsh } from '../text/quote.ts';
import type { RunOptions } from './run.ts';

/** New values by name; null is unset. */
type Changes = Map<string, string | null>;

interface Syntax {
  quote(text: string): string;
  source: string;
  change(name: string, value: string | null): string;
}

const BOURNE: Syntax = {
  quote,
  source: '.',
  change: (name, value) => (value === null ? `unset ${name}` : `${name}=${quote(value)}; export ${name}`),
};

const CSH: Syntax = {
  quote: quoteCsh,
  source: 'source',
  change: (name, value) => (value === null ? `unsetenv ${name}` : `setenv ${name} ${quoteCsh(value)}`),
};

/** The directories that rc adds to PATH end in this here, so that they can be told from a section's own. */
const ADDED = '/.';
const mark = (dir: string): string => dir + ADDED;

/** What the configuration exports is there before the section starts, so only its text shows that it does so too. */
function reExports({ configuration }: Instance, { pkg, section }: Request): string[] {
  const text = `${pkg.common?.body.text ?? ''}\n${section.body.text}`;
  return namesExportedIn(text).filter((name) => name !== 'PATH' && configuration.variables.get(name)?.exported);
}

/** Compares the first and the last of the reports that `__rc_watch_environment` wrote. */
function changesIn(report: string, exportedAgain: string[]): Changes | undefined {
  const states = report.split('\0').slice(0, -1).map(parseDeclarations);
  const [before, after] = [states[0], states.at(-1)];
  if (!before || !after || states.length < 2) return undefined;
  const changes: Changes = new Map();
  for (const name of new Set([...before.keys(), ...after.keys()])) {
    const value = after.get(name)?.value ?? null;
    const isChanged = value !== (before.get(name)?.value ?? null) || exportedAgain.includes(name);
    if (isChanged && !isShellVariable(name)) changes.set(name, value);
  }
  const path = changes.get('PATH')?.split(':');
  if (path) changes.set('PATH', path.filter((dir) => !dir.endsWith(ADDED) && dir !== LIBEXEC).join(':'));
  return changes;
}

export function createEval(
  instance: Instance,
  temp: TempOptions,
): { options: Partial<RunOptions>; line(isOk: boolean): string } {
  const { variables } = instance.configuration;
  const changes: Changes = new Map();

  const around = async (request: Request, run: Executor['run']): Promise<Result> => {
    const dir = makeTempDir(temp, {});
    const fd = openSync(join(dir, 'environment'), 'ax', 0o600);
    try {
      const path = (changes.get('PATH') ?? process.env.PATH)?.split(':');
      const configured = (variables.get('PATH')?.value.split(':') ?? []).filter((dir) => dir && !path?.includes(dir));
      const sectionPath = [searchPath(instance.locations, path, mark), ...configured.map(mark)].join(':');
      // Each section sees what the earlier ones did.
      const earlier = new Map(changes).set('PATH', sectionPath);
      const restore = Array.from(earlier, ([name, value]) => `${BOURNE.change(name, value)}\n`).join('');
      const result = await run({ ...request, watch: { restore, fd } });
      if (result.status !== 'ok') return result;
      const own = changesIn(readFileSync(join(dir, 'environment'), 'latin1'), reExports(instance, request));
      for (const [name, value] of own ?? []) changes.set(name, value);
      if (own) return result;
      result.output.stderr.append(
        encode('rc:ERROR: --eval cannot see the environment after "exec", or "exit" under an EXIT trap\n'),
      );
      return { ...result, status: 'failed' };
    } finally {
      closeSync(fd);
      rmSync(dir, { recursive: true, force: true });
    }
  };

  return {
    options: { around, isForEval: true, passthroughTo: STDERR, jobs: 1 },
    line(isOk) {
      const syntax = basename(process.env.SHELL ?? '').endsWith('csh') ? CSH : BOURNE;
      const script = Array.from(changes, ([name, value]) => `${syntax.change(name, value)}\n`).join('');
      // The values travel in a file: backquotes would fold their blanks and newlines.
      const dir = makeTempDir(temp, { changes: encode(script) });
      const remove = `${syntax.quote(requireProgram('rm', 'for --eval'))} -rf ${syntax.quote(dir)}`;
      const commands = [
        `${syntax.source} ${syntax.quote(join(dir, 'changes'))}`,
        temp.keep ? '' : remove,
        isOk ? '' : 'false',
      ];
      return `${commands.filter(Boolean).join('; ')}\n`;
    },
  };
}
