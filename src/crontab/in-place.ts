// Makes a package, in memory, of each line of the crontabs that an instance runs where they are.

import { existsSync } from 'node:fs';
import { dirname } from 'node:path';
import { RESERVED_NAMES } from '../instance/add-packages.ts';
import type { CronState, Withdrawal } from '../instance/cron.ts';
import { readCronNote, readDaemonNote } from '../instance/cron.ts';
import { DEFAULT_PRIORITY } from '../instance/header.ts';
import type { Instance } from '../instance/instance.ts';
import { rcCommand } from '../instance/locations.ts';
import type { Package, Section } from '../instance/rc-file.ts';
import { findSendmail } from '../instance/search-path.ts';
import { cronSectionOf } from '../schedule/job-name.ts';
import { MAIL_ADDRESS } from '../schedule/option-values.ts';
import { currentAccount } from '../system/accounts.ts';
import { currentBoot, processStatus } from '../system/processes.ts';
import type { FoundLine } from './find-lines.ts';
import { findLines } from './find-lines.ts';
import { nameLines } from './kept-names.ts';
import { liveCrons, REBOOT_MARKS, SIGNS_OF_CRON } from './live-cron.ts';
import { commandLines } from './package.ts';
import type { CronEntry } from './parse.ts';
import { isDebian } from './sources.ts';

const NO_REFERENCES: Section['references'] = new Map();

/** Cron mails what a job prints to MAILTO, or else to the job's user. An empty MAILTO means nobody. */
function mailOption({ variables, user = currentAccount().name }: CronEntry): string[] {
  const addresses = (variables.get('MAILTO') ?? user).split(/[\s,]+/).filter((address) => MAIL_ADDRESS.test(address));
  return addresses.length > 0 ? [`mail-output=${addresses.slice(0, 20).join()}`] : [];
}

function optionsOf({ entry, runners }: FoundLine, canMail: boolean): string[] {
  // Debian's cron takes CRON_TZ and RANDOM_DELAY for plain variables.
  const isPlain = runners.includes('cron') && isDebian();
  const own = entry.options.filter((option) => !(isPlain && /^(?:tz|jitter)=/.test(option)));
  // What starts at boot often runs for good.
  return [...(entry.when === '@reboot' ? ['stuck-after=never'] : own), ...(canMail ? mailOption(entry) : [])];
}

/** The section is built as data, so nothing in a line can become a header. Its text is made when it is first needed. */
function packageOfLine(name: string, line: FoundLine, options: string[], keepsEnvironment: boolean): Package {
  const { file, entry, script, owner, stamp } = line;
  let text: string | undefined;
  const section: Section = {
    name: script?.section ?? cronSectionOf(name),
    user: entry.user,
    priority: script?.priority ?? DEFAULT_PRIORITY,
    passthrough: false,
    interpreter: undefined,
    scheduling: { words: [`when=${entry.when}`, ...options], fault: undefined },
    references: NO_REFERENCES,
    body: {
      file,
      line: entry.line + 1,
      get text() {
        text ??= `${commandLines(entry, keepsEnvironment).join('\n')}\n`;
        return text;
      },
    },
  };
  const cron = { text: entry.text, isScript: script !== undefined, isForeign: owner !== undefined, stamp };
  return { name, file, config: undefined, common: undefined, sections: new Map([[section.name, section]]), cron };
}

function ceded(runner: 'cron' | 'anacron', { locations }: Instance): Withdrawal {
  return {
    kind: 'ceded',
    topic: runner,
    why: `${runner} is at work on this host, and runs the same lines; stop it, or take its files out of rc_crontabs`,
    next: [`${rcCommand(locations)} install --systemd --replace-cron`],
  };
}

export function readInPlace(instance: Instance, cron: CronState): Package[] {
  const { locations, settings } = instance;
  const given = readDaemonNote(locations);
  const written = [...settings.crontabs, ...(given?.paths ?? [])];
  const found = findLines(instance, written, cron);
  const taken = [
    ...RESERVED_NAMES,
    ...instance.packages.map(({ name }) => name),
    ...instance.faults.map((fault) => fault.package),
  ];
  cron.lines = nameLines(found, readCronNote(locations).lines, taken, Date.now());
  cron.hasCrontabs = written.length > 0;
  cron.boot = given?.daemon ?? `${currentBoot()} ${processStatus(1)?.start ?? ''}`;
  if (found.length === 0) return [];

  const isOfCron = found.some(({ runners }) => runners.length > 0);
  const live = isOfCron ? liveCrons() : undefined;
  if (isOfCron) cron.watched.push(...SIGNS_OF_CRON);
  const hasCronBooted = isOfCron && !given && REBOOT_MARKS.some(existsSync);
  // Without a way to send mail, cron drops the output too. rc still has it in the history.
  const canMail = Boolean(settings.mailer.smtp || findSendmail(locations));
  if (!canMail && found.some(({ entry }) => entry.variables.get('MAILTO')))
    cron.warnings.push(
      'configuration: a crontab sets MAILTO, but no output is mailed, as there is no sendmail and no rc_notify_smtp',
    );
  return found.map((line, i) => {
    const name = cron.lines[i]?.name ?? '';
    const runner = line.runners.find((one) => live?.[one]);
    if (runner) cron.withdrawals.set(name, ceded(runner, instance));
    if (hasCronBooted && line.runners.length > 0) cron.bootedByCron.add(name);
    // A container's settings are in its environment.
    const keepsEnvironment =
      line.entry.user === undefined && [line.file, dirname(line.file)].some((path) => given?.paths.includes(path));
    return packageOfLine(name, line, optionsOf(line, canMail), keepsEnvironment);
  });
}
