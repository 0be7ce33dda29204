import { existsSync, readFileSync, rmSync } from 'node:fs';
import { dirname } from 'node:path';
import { readCrontab, writeCrontab } from '../crontab/crontab.ts';
import { parseSetting } from '../crontab/parse.ts';
import { tagOf } from '../crontab/tick-tag.ts';
import { quietly, RcError } from '../errors.ts';
import { historyFailure, openHistory } from '../history/database.ts';
import { setMark } from '../history/marks.ts';
import { replaceFile } from '../instance/init.ts';
import type { Instance } from '../instance/instance.ts';
import { DEFAULT_PATTERN, type Locations, rcCommand } from '../instance/locations.ts';
import { findSendmail } from '../instance/search-path.ts';
import { currentAccount, isRoot } from '../system/accounts.ts';
import { stableCommand } from '../system/stable-path.ts';
import { printWarning } from '../system/streams.ts';
import { encode } from '../text/bytes.ts';
import { quote } from '../text/quote.ts';

/** Debian's cron takes no longer command. */
const MAX_COMMAND_BYTES = 998;

/** One shell word that also survives cron, which reads `%` as a newline and a backslash before `%` or `\` as an escape. */
function cronWord(text: string): string {
  if (/[\r\n]/.test(text)) throw new RcError(`a crontab line cannot hold the line break in ${JSON.stringify(text)}`);
  return quote(text)
    .replaceAll('\\', (backslash, at: number, word: string) =>
      /[%\\]/.test(word[at + 1] ?? '') ? `${backslash}''` : backslash,
    )
    .replaceAll('%', '\\%');
}

/** Cron passes on none of the caller's environment, so everything that located the instance is spelled out. */
export function instanceWords(at: Locations): { variables: string[]; flags: string[] } {
  const standardEtc =
    at.layout === 'prefix' ? `${at.prefix.replace(/\/$/, '')}/etc` : at.layout === 'system' ? '/etc/rc-scheduler' : '';
  const variables = [
    ...(at.layout === 'user' ? [`XDG_STATE_HOME=${dirname(at.state)}`] : []),
    ...(at.etc === standardEtc ? [] : [`OSSP_RC_ROOT=${at.etc}`]),
  ];
  const byVariable = at.layout === 'prefix' && variables.length > 0;
  if (byVariable) variables.push(`RC_PREFIX=${at.prefix}`);
  const options: [flag: string, value: string | undefined | null | false][] = [
    ['--prefix', at.layout === 'prefix' && !byVariable && at.prefix],
    ['--dirs', at.dirs?.join(':')],
    ['--file', at.file],
    ['--conf', at.conf?.join(':')],
    ['--func', at.func?.join(':')],
    ['--rcfile', at.rcfile.pattern !== DEFAULT_PATTERN && at.rcfile.pattern],
    ['--rcfile-owner', at.rcfile.owner?.toString()],
    ['--rcfile-umask', at.rcfile.umask !== 0 && at.rcfile.umask.toString(8)],
    ...Object.entries(at.defines).map(([name, value]): [string, string] => ['--define', `${name}=${value}`]),
  ];
  return { variables, flags: options.flatMap(([flag, value]) => (value ? [flag, value] : [])) };
}

function settingsIn(lines: string[]): Map<string, string> {
  const settings = lines
    .filter((line) => !line.trimStart().startsWith('#'))
    .map((line) => parseSetting(line.trimEnd()));
  return new Map(settings.filter((setting) => setting !== undefined));
}

/** The words of `env` that take back what a crontab sets. TZ would move every job, so it goes even if it is set later. */
function withoutSettings(crontab: string[]): string[] {
  const names = [...settingsIn(crontab).keys()].filter(
    (name) => /^\w+$/.test(name) && !/^(?:MAIL|LOGNAME$|SHELL$)/.test(name),
  );
  const usual = new Map([
    ['PATH', '/usr/bin:/bin'],
    ['HOME', currentAccount().home],
  ]);
  return [
    ...[...new Set(['TZ', ...names])].flatMap((name) => (usual.has(name) ? [] : ['-u', name])),
    ...names.flatMap((name) => (usual.has(name) ? `${name}=${usual.get(name)}` : [])),
  ];
}

/** `crontab` holds the lines among which it is to stand. `user` is for a file with a user column. */
export function crontabLine(locations: Locations, crontab: string[] = [], user?: string): string {
  const { variables, flags } = instanceWords(locations);
  const words = ['/usr/bin/env', ...withoutSettings(crontab), ...variables, ...stableCommand(), ...flags, 'tick'];
  const command = words.map(cronWord).join(' ') + tagOf(locations);
  if (Buffer.byteLength(command) > MAX_COMMAND_BYTES) {
    throw new RcError(
      `the crontab line would be longer than the ${MAX_COMMAND_BYTES} bytes that cron takes; use shorter paths`,
    );
  }
  return `* * * * * ${user ? `${user} ` : ''}${command}`;
}

/** The crontab's lines, each with its own line ending, and which of them are this instance's. */
async function readLines(locations: Locations): Promise<{ lines: string[]; isOwn: (line: string) => boolean }> {
  const tag = tagOf(locations);
  const lines = (await readCrontab()).split(/(?<=\n)/).filter(Boolean);
  return { lines, isOwn: (line) => line.trimEnd().endsWith(tag) && !line.trimStart().startsWith('#') };
}

/** A host's ticks get a file of their own, which "crontab FILE" cannot drop. */
const hostFile = (locations: Locations): string =>
  `/etc/cron.d/rc-scheduler${locations.layout === 'system' ? '' : `-${tagOf(locations).slice(-12)}`}`;

export interface Installation {
  outcome: 'added' | 'updated' | 'unchanged';
  place: string;
  line: string;
  /** The user's crontab as it now stands, if the line is in there. */
  crontab: string;
}

async function installForHost(locations: Locations): Promise<Installation> {
  const [place, line] = [hostFile(locations), crontabLine(locations, [], 'root')];
  const text = `# Runs the jobs of rc. "${rcCommand(locations).replaceAll('\n', ' ')} uninstall" removes this file.\n${line}\n`;
  const before = quietly(() => readFileSync(place, 'utf8'));
  if (before !== text) replaceFile(place, encode(text), 0o644);
  const moved = await removeFromCrontab(locations, false).catch(() => []);
  return {
    outcome: before === text ? 'unchanged' : before === undefined && moved.length === 0 ? 'added' : 'updated',
    place,
    line,
    crontab: '',
  };
}

export async function installLine(locations: Locations, isForHost = false): Promise<Installation> {
  if (isRoot() && ((isForHost && existsSync('/etc/cron.d')) || existsSync(hostFile(locations))))
    return installForHost(locations);
  const { lines, isOwn } = await readLines(locations);
  const wanted = lines.filter((other) => !isOwn(other)).map((other) => (other.endsWith('\n') ? other : `${other}\n`));
  const line = crontabLine(locations, wanted);
  const found = lines.findIndex(isOwn);
  let at = found < 0 ? wanted.length : found;
  // Below an empty MAILTO, cron would drop what a tick prints of a failure.
  if (settingsIn(wanted.slice(0, at)).get('MAILTO') === '')
    at = wanted.findIndex((other) => settingsIn([other]).get('MAILTO') === '');
  wanted.splice(at, 0, `${line}\n`);
  const installed = { crontab: wanted.join(''), place: 'the crontab', line };
  if (installed.crontab === lines.join('')) return { ...installed, outcome: 'unchanged' };
  await writeCrontab(installed.crontab);
  return { ...installed, outcome: found < 0 ? 'added' : 'updated' };
}

async function removeFromCrontab(locations: Locations, dryRun: boolean): Promise<string[]> {
  const { lines, isOwn } = await readLines(locations);
  const own = lines.filter(isOwn);
  if (own.length > 0 && !dryRun) await writeCrontab(lines.filter((line) => !isOwn(line)).join(''));
  return own;
}

/** Returns the lines that were removed, or with `dryRun` would be. */
export async function uninstallLine(locations: Locations, dryRun: boolean): Promise<string[]> {
  const text = isRoot() ? quietly(() => readFileSync(hostFile(locations), 'utf8')) : undefined;
  if (text === undefined) return removeFromCrontab(locations, dryRun);
  if (!dryRun) rmSync(hostFile(locations));
  return [...(text.match(/^\* .*\n/gm) ?? []), ...(await removeFromCrontab(locations, dryRun).catch(() => []))];
}

/** Why nobody would hear of a failure, if that is so. */
export function whyUnheard({ settings, locations }: Instance, isByCron: boolean): string | undefined {
  if (settings.channels.length > 0 || settings.heartbeatUrl || (isByCron && findSendmail(locations))) return undefined;
  const cause = isByCron ? 'cron has no sendmail to mail it with' : 'under systemd it only goes to the journal';
  return `a failure would reach nobody, as ${cause}; set rc_notify_mail, rc_notify_webhook or rc_notify_command with "${rcCommand(locations)} edit conf"`;
}

/** Lets the report wait for the first tick before it raises the alarm. */
export function noteInstallation(locations: Locations): void {
  try {
    const history = openHistory(locations, 'onDemand');
    setMark(history, 'installed', Date.now());
    history.close();
  } catch (error) {
    printWarning(historyFailure(locations, 'write', error, 'ticks run nothing until they can'));
  }
}
