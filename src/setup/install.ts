import { dirname } from 'node:path';
import { readCrontab, writeCrontab } from '../crontab/crontab.ts';
import { tagOf } from '../crontab/tick-tag.ts';
import { RcError } from '../errors.ts';
import { historyFailure, openHistory } from '../history/database.ts';
import { setMark } from '../history/marks.ts';
import { DEFAULT_PATTERN, type Locations } from '../instance/locations.ts';
import { stableCommand } from '../system/stable-path.ts';
import { printWarning } from '../system/streams.ts';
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
function instanceWords(at: Locations): { variables: string[]; flags: string[] } {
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

export function crontabLine(locations: Locations): string {
  const { variables, flags } = instanceWords(locations);
  const words = [...(variables.length > 0 ? ['env', ...variables] : []), ...stableCommand(), ...flags, 'tick'];
  const command = words.map(cronWord).join(' ') + tagOf(locations);
  if (Buffer.byteLength(command) > MAX_COMMAND_BYTES) {
    throw new RcError(
      `the crontab line would be longer than the ${MAX_COMMAND_BYTES} bytes that cron takes; use shorter paths`,
    );
  }
  return `* * * * * ${command}`;
}

/** The crontab's lines, each with its own line ending, and which of them are this instance's. */
async function readLines(locations: Locations): Promise<{ lines: string[]; isOwn: (line: string) => boolean }> {
  const tag = tagOf(locations);
  const lines = (await readCrontab()).split(/(?<=\n)/).filter(Boolean);
  return { lines, isOwn: (line) => line.trimEnd().endsWith(tag) && !line.trimStart().startsWith('#') };
}

/** Returns what it did, and the crontab as it now stands. */
export async function installLine(
  locations: Locations,
): Promise<{ outcome: 'added' | 'updated' | 'unchanged'; crontab: string }> {
  const line = `${crontabLine(locations)}\n`;
  const { lines, isOwn } = await readLines(locations);
  const at = lines.findIndex(isOwn);
  const wanted = lines.filter((other) => !isOwn(other)).map((other) => (other.endsWith('\n') ? other : `${other}\n`));
  wanted.splice(at < 0 ? wanted.length : at, 0, line);
  const crontab = wanted.join('');
  if (crontab === lines.join('')) return { outcome: 'unchanged', crontab };
  await writeCrontab(crontab);
  return { outcome: at < 0 ? 'added' : 'updated', crontab };
}

/** Returns the lines that were removed, or with `dryRun` would be. */
export async function uninstallLine(locations: Locations, dryRun: boolean): Promise<string[]> {
  const { lines, isOwn } = await readLines(locations);
  const own = lines.filter(isOwn);
  if (own.length > 0 && !dryRun) await writeCrontab(lines.filter((line) => !isOwn(line)).join(''));
  return own;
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
