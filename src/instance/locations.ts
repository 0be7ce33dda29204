import { basename, dirname, isAbsolute, join, resolve } from 'node:path';
import { RcError, usageError } from '../errors.ts';
import { currentAccount, findAccount, isRoot } from '../system/accounts.ts';
import { quote } from '../text/quote.ts';

/** The command line's say in where an instance is. */
export interface LocationFlags {
  prefix?: string;
  dirs?: string;
  file?: string;
  conf?: string;
  func?: string;
  rcfile?: string;
  rcfileOwner?: string;
  rcfileUmask?: string;
  define?: string[];
  /** An rc file that was started as a program. */
  script?: string;
}

/** Everything that tells one instance from another, with absolute paths. A nested rc inherits it whole. */
export interface Locations {
  layout: 'prefix' | 'system' | 'user';
  /** What `@l_prefix@` stands for. */
  prefix: string;
  etc: string;
  state: string;
  /** Null where the default in `etc` applies. */
  dirs: string[] | null;
  conf: string[] | null;
  func: string[] | null;
  /** An rc file from anywhere. It replaces the package of its name. */
  file: string | null;
  rcfile: { pattern: string; owner: number | null; umask: number };
  defines: Record<string, string>;
}

const NAME = 'rc-scheduler';

export const DEFAULT_PATTERN = 'rc.%s';
export const packageDirs = (at: Locations): string[] => at.dirs ?? [join(at.etc, 'rc.d')];
export const confFiles = (at: Locations): string[] => at.conf ?? [join(at.etc, 'rc.conf')];
export const funcFiles = (at: Locations): string[] => at.func ?? [join(at.etc, 'rc.func')];
export const scheduleFile = (at: Locations): string => join(at.etc, 'rc.schedule');
export const historyFile = (at: Locations): string => join(at.state, 'history.db');
export const logFile = (at: Locations): string => join(at.state, 'rc.log');

/** How the user calls rc on this instance, for messages that name a next step. */
export function rcCommand({ layout, prefix }: Locations): string {
  const isImplied = layout !== 'prefix' || (process.env.RC_PREFIX && resolve(process.env.RC_PREFIX) === prefix);
  return isImplied ? 'rc' : `rc --prefix ${quote(prefix)}`;
}

function pathList(list: string | undefined): string[] | undefined {
  return list ? list.split(':').flatMap((path) => (path ? resolve(path) : [])) : undefined;
}

function layoutOf(prefix: string | undefined): Pick<Locations, 'layout' | 'prefix' | 'etc' | 'state'> {
  if (prefix) return { layout: 'prefix', prefix, etc: join(prefix, 'etc'), state: join(prefix, 'var/rc') };
  if (isRoot()) return { layout: 'system', prefix: '', etc: `/etc/${NAME}`, state: `/var/lib/${NAME}` };
  const home = process.env.HOME || currentAccount().home;
  const xdg = (value: string | undefined, fallback: string): string =>
    join(value && isAbsolute(value) ? value : join(home, fallback), NAME);
  return {
    layout: 'user',
    prefix: join(home, '.local'),
    etc: xdg(process.env.XDG_CONFIG_HOME, '.config'),
    state: xdg(process.env.XDG_STATE_HOME, '.local/state'),
  };
}

/** The prefix of a file in `PREFIX/etc/rc.d`. The host's own /etc/rc.d has none. */
function prefixAround(script: string | undefined): string | undefined {
  return script && /^(.+)\/etc\/rc\.d$/.exec(dirname(resolve(script)))?.[1];
}

function fromEnvironment(flags: LocationFlags): Locations {
  const { env } = process;
  const prefix = flags.prefix ?? (env.RC_PREFIX || prefixAround(flags.script));
  const layout = layoutOf(prefix && resolve(prefix));
  return {
    ...layout,
    etc: env.OSSP_RC_ROOT && flags.prefix === undefined ? resolve(env.OSSP_RC_ROOT) : layout.etc,
    dirs: pathList(env.OSSP_RC_DIRS) ?? null,
    conf: pathList(env.OSSP_RC_CONFIG) ?? null,
    func: null,
    file: null,
    rcfile: { pattern: DEFAULT_PATTERN, owner: null, umask: 0 },
    defines: {},
  };
}

function parseDefine(text: string): [string, string] {
  const [, name, value] = /^([A-Za-z_]\w*)=(.*)$/s.exec(text) ?? [];
  if (name === undefined || value === undefined) throw usageError(`--define takes NAME=VALUE, not "${text}"`);
  return [name, value];
}

function rcfileFrom(flags: LocationFlags, base: Locations['rcfile']): Locations['rcfile'] {
  const { rcfile: pattern = base.pattern, rcfileOwner, rcfileUmask } = flags;
  if (!pattern || pattern !== basename(pattern) || pattern.split('%s').length > 2) {
    throw usageError(`--rcfile takes a file name with at most one %s, not "${pattern}"`);
  }
  if (rcfileUmask !== undefined && !/^[0-7]{1,4}$/.test(rcfileUmask)) {
    throw usageError(`--rcfile-umask takes an octal mask such as 022, not "${rcfileUmask}"`);
  }
  const owner = rcfileOwner === undefined ? base.owner : findAccount(rcfileOwner)?.uid;
  if (owner === undefined) throw usageError(`--rcfile-owner: unknown user "${rcfileOwner}"`);
  return { pattern, owner, umask: rcfileUmask === undefined ? base.umask : Number.parseInt(rcfileUmask, 8) };
}

/** Flags win over a calling section's instance, and that wins over the environment. */
export function resolveLocations(flags: LocationFlags): Locations {
  if (flags.prefix === '') throw usageError('--prefix takes a directory, not an empty word');
  const base = inheritedLocations(flags.prefix ?? process.env.RC_PREFIX) ?? fromEnvironment(flags);
  const file = flags.file ?? flags.script;
  return {
    ...base,
    dirs: pathList(flags.dirs) ?? (flags.file === undefined ? base.dirs : []),
    conf: pathList(flags.conf) ?? base.conf,
    func: pathList(flags.func) ?? base.func,
    file: file === undefined ? base.file : resolve(file),
    rcfile: rcfileFrom(flags, base.rcfile),
    defines: { ...base.defines, ...Object.fromEntries((flags.define ?? []).map(parseDefine)) },
  };
}

/** The variables that make a nested rc use this instance. */
export function nestingEnvironment(locations: Locations): Record<string, string> {
  return {
    RC_NODE: process.execPath,
    RC_INSTANCE: JSON.stringify(locations),
    ...(locations.layout === 'prefix' && { RC_PREFIX: locations.prefix }),
  };
}

/** The calling section's instance, unless `prefix` asks for another one. */
function inheritedLocations(prefix: string | undefined): Locations | undefined {
  if (!process.env.RC_INSTANCE) return undefined;
  let locations: Locations;
  try {
    locations = JSON.parse(process.env.RC_INSTANCE) as Locations;
  } catch {
    throw new RcError('RC_INSTANCE is set, but not by rc; unset it');
  }
  return !prefix || resolve(prefix) === locations.prefix ? locations : undefined;
}
