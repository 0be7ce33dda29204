// Tries a tick by its summary before commander is loaded. The words are not parsed here, but compared: a summary
// serves only the very command line of the tick that left it, the value of --now aside.

import { fstatSync } from 'node:fs';
import { quietly } from '../errors.ts';
import { resolveLocations } from '../instance/locations.ts';
import { parseTime } from '../system/local-time.ts';
import { type Attempt, tickBySummary } from '../tick/idle/summary.ts';

/** The variables that say where an instance is, or stand for flags. */
const LOCATING = /^(?:HOME|RC_PREFIX|RC_INSTANCE|OSSP_RC_\w+|XDG_(?:CONFIG|STATE)_HOME)$/;

const apart = (words: string[]): string[] =>
  words.flatMap((word) => /^(--now|--prefix)=(.*)/s.exec(word)?.slice(1) ?? word);

function valueAfter(words: string[], flag: string): string | undefined {
  return words.includes(flag) ? (words[words.lastIndexOf(flag) + 1] ?? '') : undefined;
}

export function callOf(words: string[]): string {
  const variables = Object.keys(process.env).flatMap((name) =>
    LOCATING.test(name) ? `${name}=${process.env[name]}` : [],
  );
  const timeless = apart(words).filter((_, i, all) => all[i - 1] !== '--now');
  // A tick says more on a terminal, which has a device number. A pipe or a file has none.
  const device = quietly(() => fstatSync(2).rdev);
  return JSON.stringify([timeless, variables.sort(), quietly(process.cwd), device]);
}

export async function tryIdleTick(words: string[]): Promise<Attempt> {
  const [prefix, time] = ['--prefix', '--now'].map((flag) => valueAfter(apart(words), flag));
  const now = time === undefined ? Date.now() : parseTime(time);
  const place = quietly(() => resolveLocations(prefix === undefined ? {} : { prefix }));
  return place && now ? tickBySummary(place, callOf(words), now) : { isDone: false };
}
