import { existsSync, lstatSync, renameSync, rmSync, statSync } from 'node:fs';
import { basename, dirname } from 'node:path';
import { codeOf, RcError } from '../errors.ts';
import { isRoot } from '../system/accounts.ts';
import { bashCommand } from '../system/programs.ts';
import { runProgram } from '../system/run-program.ts';
import { print } from '../system/streams.ts';
import { quote } from '../text/quote.ts';
import { closeDirectories, type Directory, openDirectory, withNames } from './directory.ts';
import { compress, copy, inspect, move, recreate } from './files.ts';
import type { Compressor, RotateOptions } from './options.ts';

/** The name of an archive by its number, without the compressor's suffix. */
type Namer = (index: number) => string;

function trace(options: RotateOptions, line: string): void {
  if (options.trace) print(`${withNames(line)}\n`);
}

function runHook(options: RotateOptions, name: 'prolog' | 'epilog' | 'migrate', argument?: string): void {
  if (!options[name]) return;
  const command = argument === undefined ? options[name] : `${options[name]} ${quote(withNames(argument))}`;
  trace(options, command);
  const { failed, exitCode } = runProgram([...bashCommand(), '-c', command], { stdio: 'inherit' });
  if (failed) throw new RcError(`the ${name} command failed: ${command}`, exitCode || 1);
}

function archiveDirectory(home: Directory, { archiveDir, force }: RotateOptions): Directory {
  try {
    return archiveDir ? openDirectory(archiveDir, force, home) : home;
  } catch (error) {
    throw codeOf(error) === 'ENOENT' && !force
      ? new RcError(`the archive directory ${archiveDir} does not exist; -f creates it`)
      : error;
  }
}

/** Drops the oldest archive, and moves those from `lowest` on up by one. */
function shift(name: Namer, lowest: number, options: RotateOptions): void {
  const suffix = options.compressor?.suffix ?? '';
  const oldest = name(options.count - 1) + suffix;
  if (existsSync(oldest)) {
    runHook(options, 'migrate', oldest);
    trace(options, `rm -f ${oldest}`);
    rmSync(oldest, { force: true });
  }
  for (let index = options.count - 2; index >= lowest; index--) {
    const [from, to] = [name(index) + suffix, name(index + 1) + suffix];
    if (!existsSync(from)) continue;
    trace(options, `mv ${from} ${to}`);
    renameSync(from, to);
  }
}

/** Replaces `plain` by its compressed form at `target`. `makeRoom` runs only once that form is safe on disk. */
function pack(
  plain: string,
  target: string,
  compressor: Compressor,
  options: RotateOptions,
  makeRoom?: () => void,
): void {
  const packed = `${plain}${compressor.suffix}.new`;
  trace(options, `${compressor.command.join(' ')} <${plain} >${target}`);
  compress(plain, packed, compressor, options);
  try {
    makeRoom?.();
    renameSync(packed, target);
  } finally {
    rmSync(packed, { force: true });
  }
  trace(options, `rm -f ${plain}`);
  rmSync(plain);
}

/** Frees archive 0. If a compression fails here, nothing has been moved or dropped yet. */
function makeRoom(name: Namer, options: RotateOptions): void {
  const { compressor, delay, count } = options;
  if (!compressor || !existsSync(name(0)) || (delay && count === 1)) {
    shift(name, delay ? 1 : 0, options);
  } else if (delay) {
    pack(name(0), name(1) + compressor.suffix, compressor, options, () => shift(name, 1, options));
  } else {
    // An earlier compression failed and left its log behind. It is an archive like any other.
    const target = name(0) + compressor.suffix;
    pack(name(0), target, compressor, options, () => existsSync(target) && shift(name, 0, options));
    shift(name, 0, options);
  }
}

/** Runs every step even if one fails, then throws the first error. */
function runAll(steps: (() => void)[]): void {
  const errors = steps.flatMap((step) => {
    try {
      step();
      return [];
    } catch (error) {
      return [error];
    }
  });
  if (errors.length > 0) throw errors[0];
}

function rotateLog(shown: string, options: RotateOptions): void {
  const home = openDirectory(dirname(shown));
  const log = `${home.path}/${basename(shown)}`;
  const like = inspect(log);
  const dir = archiveDirectory(home, options).path;
  if (like.size < options.minBytes) {
    if (options.verbose) print(`${shown}: smaller than ${options.size}, skipping\n`);
    return;
  }
  const name: Namer = (index) => `${dir}/${basename(log)}.${String(index).padStart(options.digits, '0')}`;
  if (options.verbose) print(`rotating ${shown}\n`);
  runHook(options, 'prolog');
  makeRoom(name, options);
  trace(options, `${options.copy ? 'cp -p' : 'mv'} ${log} ${name(0)}`);
  if (options.copy) copy(log, name(0), !options.remove);
  else move(log, name(0));

  const { compressor, delay, background } = options;
  const renew = (): void => {
    if (!options.copy && !options.remove) recreate(log, { ...options, like });
  };
  const packNewest = (): void => {
    if (compressor && !delay) pack(name(0), name(0) + compressor.suffix, compressor, options);
  };
  // The log has moved, so whatever else fails, the daemon must be told to reopen it.
  const epilog = (): void => runHook(options, 'epilog');
  runAll(background ? [renew, epilog, packNewest] : [renew, packNewest, epilog]);
}

/** GNU shtool splits its arguments and expands patterns in them, and files pass it quoted lists. */
function expand(argument: string): string[] {
  const isList =
    !existsSync(argument) &&
    /[\s*?[]/.test(argument) &&
    argument
      .trim()
      .split(/\s+/)
      .every((word) => /^\/|[*?[]/.test(word) || existsSync(word));
  return isList
    ? runProgram(['/bin/sh', '-c', 'printf "%s\\n" $1', 'sh', argument], {}).stdout.split('\n')
    : [argument];
}

function rotateIfThere(log: string, options: RotateOptions): void {
  if (isRoot() && lstatSync(log, { throwIfNoEntry: false })?.isSymbolicLink()) {
    throw new RcError(`${log} is a symbolic link, which root does not follow`);
  }
  if (!statSync(log, { throwIfNoEntry: false })?.isFile()) {
    if (options.force) return;
    throw new RcError(`the log ${log} was not found; -f passes over missing logs`);
  }
  try {
    rotateLog(log, options);
  } catch (error) {
    if (error instanceof Error) error.message = withNames(error.message);
    throw error;
  } finally {
    closeDirectories();
  }
}

/** As with GNU shtool, a missing log ends the list. Any other failure leaves the later logs their turn. */
export function rotate(operands: string[], options: RotateOptions): void {
  const logs = operands.filter((operand) => operand.trim()).flatMap(expand);
  const missing = options.force ? -1 : logs.findIndex((log) => !existsSync(log));
  runAll((missing < 0 ? logs : logs.slice(0, missing + 1)).map((log) => () => rotateIfThere(log, options)));
}
