import { basename } from 'node:path';
import { RcError } from '../errors.ts';
import { findProgram } from '../system/programs.ts';
import { parseSize } from '../text/size.ts';

/** The command line, as commander reads it. */
export interface RotateFlags {
  verbose?: boolean;
  trace?: boolean;
  force?: boolean;
  numFiles: string;
  size?: string;
  copy?: boolean;
  remove?: boolean;
  archiveDir?: string;
  compress?: string;
  background?: boolean;
  delay?: boolean;
  pad: string;
  mode?: string;
  owner?: string;
  group?: string;
  migrate?: string;
  prolog?: string;
  epilog?: string;
}

export interface Compressor {
  command: string[];
  suffix: string;
}

export interface RotateOptions extends RotateFlags {
  count: number;
  digits: number;
  minBytes: number;
  compressor: Compressor | undefined;
}

/** In the order in which they are preferred. */
const SUFFIXES = new Map([
  ['bzip2', '.bz2'],
  ['gzip', '.gz'],
  ['compress', '.Z'],
]);

function wholeNumber(text: string, flag: string, least: number): number {
  if (/^\d{1,6}$/.test(text) && Number(text) >= least) return Number(text);
  throw new RcError(`option ${flag} takes a whole number from ${least} up, not "${text}"`);
}

function leastSize(text: string): number {
  const bytes = parseSize(text);
  if (bytes === undefined) throw new RcError(`option -s takes a size such as 500, 64K, 1M or 2G, not "${text}"`);
  return bytes;
}

function parseCompressor(text: string): Compressor {
  const [, named, level] = /^(?:(.*):)?(\d)$/.exec(text) ?? [];
  if (level === undefined) throw new RcError(`option -z takes [TOOL:]LEVEL with a level from 0 to 9, not "${text}"`);
  const tool = named || [...SUFFIXES.keys()].find((name) => findProgram(name, process.env.PATH?.split(':')));
  if (!tool) throw new RcError('option -z needs bzip2, gzip or compress, and none is installed');
  const suffix = SUFFIXES.get(basename(tool));
  if (!suffix) throw new RcError(`option -z knows the tools bzip2, gzip and compress, not "${tool}"`);
  return { command: suffix === '.Z' ? [tool] : [tool, `-${level}`], suffix };
}

export function normalise(flags: RotateFlags): RotateOptions {
  if (flags.delay && !flags.compress) throw new RcError('option -d requires option -z');
  return {
    ...flags,
    count: wholeNumber(flags.numFiles, '-n', 1),
    digits: wholeNumber(flags.pad, '-p', 0),
    minBytes: flags.size ? leastSize(flags.size) : 0,
    compressor: flags.compress ? parseCompressor(flags.compress) : undefined,
  };
}
