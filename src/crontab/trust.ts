// Reads a crontab that is run in place. Other users write some of these files, so each is checked as cron checks it.

import type { Stats } from 'node:fs';
import { lstatSync, realpathSync } from 'node:fs';
import { basename, dirname } from 'node:path';
import { isOnReadOnlyMount } from '../instance/permissions.ts';
import { readText } from '../instance/source.ts';
import { currentAccount, findAccount, isRoot } from '../system/accounts.ts';
import { SPOOLS } from './sources.ts';

/** What one user may ask of every tick. */
const FOREIGN_LIMITS = { bytes: 128 * 1024, lines: 1000 };
const MOST_LINES = 10_000;

export interface TrustedText {
  text: string;
  /** The user that all its lines run as, unless that is for the lines to say, or is the user of this rc. */
  user: string | undefined;
}

function assertUsable(path: string, stats: Stats): void {
  if (!stats.isFile()) throw new Error('is not a regular file');
  if (stats.mode & 0o022 && !isOnReadOnlyMount(path))
    throw new Error('is writable by group or others (mend it with chmod go-w)');
}

/** A file of the spool belongs to the user whose name it has. */
function userOfSpoolFile(path: string, stats: Stats): string {
  const account = findAccount(basename(path));
  if (stats.uid !== account?.uid && stats.uid !== 0)
    throw new Error(`belongs to uid ${stats.uid}, and not to ${basename(path)}`);
  if (stats.mode & 0o077) throw new Error('must have mode 600, as for cron');
  if (stats.nlink > 1) throw new Error('has a second hard link, which cron refuses too');
  return basename(path);
}

/** Any other crontab runs as its owner, and only root's may name users. */
function userOfFile(path: string, stats: Stats, hasUserColumn: boolean): string | undefined {
  if (!isRoot()) return undefined;
  const link = lstatSync(path);
  if (link.isSymbolicLink() && link.uid !== 0 && link.uid !== stats.uid)
    throw new Error(`is a link that belongs to uid ${link.uid}`);
  if (stats.uid === 0) return undefined;
  if (hasUserColumn) throw new Error('does not belong to root');
  const account = findAccount(String(stats.uid));
  if (!account) throw new Error(`would run as its owner, but uid ${stats.uid} has no account; give it to root`);
  return account.name;
}

export function readTrusted(path: string, hasUserColumn: boolean): TrustedText {
  const isSpool = SPOOLS.includes(dirname(path));
  if (isSpool && lstatSync(path).isSymbolicLink()) throw new Error('is a symbolic link, which cron refuses too');
  let user: string | undefined;
  const text = readText(isSpool ? path : realpathSync(path), (stats) => {
    assertUsable(path, stats);
    user = isSpool ? userOfSpoolFile(path, stats) : userOfFile(path, stats, hasUserColumn);
    if (user === currentAccount().name) user = undefined;
    if (user && stats.size > FOREIGN_LIMITS.bytes)
      throw new Error("is larger than the limit of 128 KiB for a user's crontab");
  });
  const most = user ? FOREIGN_LIMITS.lines : MOST_LINES;
  if (text.split('\n').filter((line) => /^[ \t]*[^#\s]/.test(line)).length > most)
    throw new Error(`has more than the limit of ${most} lines`);
  return { text, user };
}
