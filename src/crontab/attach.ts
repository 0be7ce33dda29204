// Adds to an instance the jobs of the crontabs that it runs in place, and says which jobs from cron must not run.

import type { Withdrawal } from '../instance/cron.ts';
import { noCron, readCronNote } from '../instance/cron.ts';
import type { Instance } from '../instance/instance.ts';
import type { Package } from '../instance/rc-file.ts';
import { hasExpired } from '../system/accounts.ts';
import { readInPlace } from './in-place.ts';
import { HOST_ENVIRONMENT } from './package.ts';
import { followTakeOver } from './ties.ts';

/** Changes to these can change a job's account or its environment. */
const HOST_FILES = ['/etc/passwd', '/etc/shadow', ...HOST_ENVIRONMENT];

/** As under cron, a job stops with its account. */
function withdrawalOfUser({ sections }: Package): Withdrawal | undefined {
  const user = sections.values().next().value?.user;
  if (user === undefined || user.includes('@l_')) return undefined;
  return hasExpired(user) ? { kind: 'gone', why: `the account ${user} has expired` } : undefined;
}

export async function attachCron(own: Instance): Promise<Instance> {
  const cron = noCron();
  // What the resting packages depend on is as the last tick has noted it.
  if (own.index) cron.watched.push(...readCronNote(own.locations).watched);
  const inPlace = readInPlace(own, cron);
  await followTakeOver(own, cron);
  const fromCron = [...inPlace, ...own.packages.filter((pkg) => pkg.origin)];
  for (const pkg of fromCron) {
    const withdrawal = withdrawalOfUser(pkg);
    if (withdrawal) cron.withdrawals.set(pkg.name, withdrawal);
  }
  if (cron.watched.length > 0) cron.watched = [...new Set([...cron.watched, ...HOST_FILES])];
  const packages =
    inPlace.length > 0 ? [...own.packages, ...inPlace].sort((a, b) => (a.name < b.name ? -1 : 1)) : own.packages;
  return { ...own, packages, cron };
}
