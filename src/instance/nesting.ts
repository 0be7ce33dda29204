import { RcError } from '../errors.ts';
import { isAlive, type ProcessToken } from '../system/processes.ts';

const MAX_DEPTH = 16;

let callers: ProcessToken[] | undefined;

/**
 * The shells of the sections that this rc runs inside. Those that have ended do not count: a daemon keeps
 * the environment of the section that started it, and may call rc for years.
 */
export function callingSections(): ProcessToken[] {
  callers ??= (process.env.RC_CALLERS ?? '').split(' ').filter((token) => token && isAlive(token));
  return callers;
}

export function isNested(): boolean {
  return callingSections().length > 0;
}

export function refuseDeepNesting(): void {
  if (callingSections().length > MAX_DEPTH) {
    throw new RcError(`more than ${MAX_DEPTH} nested rc calls; does a section call itself?`);
  }
}
