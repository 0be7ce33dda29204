// What an rc called from a section learns from the one that runs the section.
import { resolve } from 'node:path';
import { RcError } from '../errors.ts';
import { isAlive, type ProcessToken } from '../system/processes.ts';
import type { Locations } from './locations.ts';

const MAX_DEPTH = 16;

/** The variables that make a nested rc use this instance. */
export function nestingEnvironment(locations: Locations): Record<string, string> {
  return {
    RC_NODE: process.execPath,
    RC_INSTANCE: JSON.stringify(locations),
    ...(locations.layout === 'prefix' && { RC_PREFIX: locations.prefix }),
  };
}

/** The calling section's instance, unless `prefix` asks for another one. */
export function inheritedLocations(prefix: string | undefined): Locations | undefined {
  if (!process.env.RC_INSTANCE) return undefined;
  let locations: Locations;
  try {
    locations = JSON.parse(process.env.RC_INSTANCE) as Locations;
  } catch {
    throw new RcError('RC_INSTANCE is set, but not by rc; unset it');
  }
  return !prefix || resolve(prefix) === locations.prefix ? locations : undefined;
}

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
