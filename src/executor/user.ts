import { RcError } from '../errors.ts';
import type { Package } from '../instance/rc-file.ts';
import { type Account, currentAccount, findAccount, hasExpired, isRoot } from '../system/accounts.ts';
import { limitsCommand } from '../system/limits.ts';
import { callerPath, findProgram, SYSTEM_PATH } from '../system/programs.ts';
import { runProgram } from '../system/run-program.ts';

export function isSelf(account: Account): boolean {
  return account.uid === currentAccount().uid;
}

/** The account behind a section's `-u`. Throws if there is none, or if rc may not become it. */
export function accountFor(user: string): Account {
  const account = findAccount(user);
  if (!account) throw new RcError(`cannot run as "${user}": no such user`);
  if (!isSelf(account) && !isRoot()) {
    throw new RcError(`cannot run as "${user}": only root may switch users, and this is ${currentAccount().name}`);
  }
  return account;
}

let setpriv: string | undefined;

/** BusyBox has a setpriv too, which cannot change the user, and which may come first on the PATH. */
function findSetpriv(): string {
  if (setpriv) return setpriv;
  const candidates = [...callerPath(), ...SYSTEM_PATH].flatMap((dir) => findProgram('setpriv', [dir]) ?? []);
  setpriv = candidates.find((path) => runProgram([path, '--help'], {}).stdout?.includes('--reuid'));
  if (setpriv) return setpriv;
  const state = candidates[0] ? `${candidates[0]} has no --reuid, as in BusyBox` : 'setpriv is not installed';
  throw new RcError(`cannot switch users: ${state}; install util-linux's setpriv`);
}

/** The words before a command that make it run as `account`. Node's own `uid` option drops the groups. */
export function switchCommand(account: Account): string[] {
  if (isSelf(account)) return [];
  return [findSetpriv(), `--reuid=${account.name}`, `--regid=${account.gid}`, '--init-groups', '--'];
}

/** A login's variables, and of the caller's only the time zone and language. */
export function freshEnvironment(account: Account): Record<string, string | undefined> {
  const kept = Object.entries(process.env).filter(([name]) => /^(?:TZ|TZDIR|LANG|LC_[A-Z]+)$/.test(name));
  const { home: HOME, name, shell: SHELL } = account;
  return { ...Object.fromEntries(kept), HOME, USER: name, LOGNAME: name, SHELL };
}

/** For a job from a crontab: what cron does before it switches to the job's user. */
export function cronSetup({ cron, origin }: Package, account = currentAccount()): string[] {
  if (!cron && !origin) return [];
  if (hasExpired(account.name)) throw new RcError(`cannot run as "${account.name}": the account has expired`);
  return limitsCommand(account);
}
