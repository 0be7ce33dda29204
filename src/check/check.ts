// `rc check`: what can be found wrong without running a section.

import { existsSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { proxyFor } from '../alerts/channels/network.ts';
import { causeOf } from '../errors.ts';
import { readEnvFile } from '../executor/env-file.ts';
import { exportable, exportedNames } from '../executor/environment.ts';
import { loadSqlite } from '../history/sqlite.ts';
import { NETWORK_VARIABLES } from '../instance/configuration/channels.ts';
import { isBuiltIn } from '../instance/configuration/variables.ts';
import { defaultConfiguration, type Instance } from '../instance/instance.ts';
import { confFiles } from '../instance/locations.ts';
import { isOnReadOnlyMount } from '../instance/permissions.ts';
import { variablePrefix } from '../instance/rc-file.ts';
import { findSendmail } from '../instance/search-path.ts';
import { assignedNames } from '../instance/shell/assignments.ts';
import { dayListsOf } from '../schedule/excepted-days.ts';
import { jobKey, jobTitle } from '../schedule/job-name.ts';
import type { Job, Timetable } from '../schedule/jobs.ts';
import { isActive, ownRecipientsIn } from '../schedule/jobs.ts';
import { unevenSteps } from '../schedule/pattern.ts';
import { retryAfter } from '../schedule/planner.ts';
import type { Row } from '../schedule/rows.ts';
import { placeOfRow } from '../schedule/rows.ts';
import { slotsAfter } from '../schedule/slots.ts';
import type { Table } from '../schedule/table.ts';
import { rowsFor } from '../schedule/table.ts';
import { holdingFaults, loadTimetable } from '../schedule/timetable.ts';
import { isRoot } from '../system/accounts.ts';
import { zoneOf } from '../system/zone.ts';
import { dayOf } from '../text/days.ts';
import { quote } from '../text/quote.ts';
import { suggest } from '../text/suggest.ts';
import { error, type Finding, warning } from './finding.ts';
import { checkPackage, sharedFiles } from './packages.ts';

function checkStrayConfig({ locations }: Instance): Finding[] {
  const file = join(locations.etc, 'rc.config');
  const isRead = confFiles(locations).includes(file);
  return existsSync(file) && !isRead
    ? [warning(`${file}: is not read; rename it to rc.conf, or name it with --conf`)]
    : [];
}

function checkRows(instance: Instance, table: Table): Finding[] {
  const keys = new Set(
    instance.packages.flatMap((pkg) => [...pkg.sections.keys()].flatMap((name) => [name, `${pkg.name}:${name}`])),
  );
  const isBroken = (key: string): boolean => instance.faults.some((fault) => key.startsWith(`${fault.package}:`));
  return [...table.rows.values()]
    .filter(({ key, bad }) => !bad && !keys.has(key) && !isBroken(key))
    .map((row) =>
      warning(`${placeOfRow(row)}: the row "${row.key}" matches no section of any package${suggest(row.key, keys)}`),
    );
}

function checkSteps({ rows, headers }: Table): Finding[] {
  return [...rows.values(), ...headers.values()].flatMap((row) =>
    (row.when ? unevenSteps(row.when) : []).flatMap(({ field, step }) => {
      const [cycle, unit] =
        [
          ['hour', 'm'],
          ['day', 'h'],
          ['month', 'd'],
        ][field] ?? [];
      return cycle
        ? warning(
            `${placeOfRow(row)}: the step /${step} starts again each ${cycle}, as under cron; for even gaps, write @every ${step}${unit}`,
          )
        : [];
    }),
  );
}

function checkExceptions(instance: Instance, table: Table, jobs: Job[], now: number): Finding[] {
  const messages = jobs
    .filter(({ excepted }) => excepted)
    .flatMap((job) => {
      const row = rowsFor(table, jobKey(job)).find(({ options }) => options.except) as Row;
      const today = dayOf(now + zoneOf(job.tz)(now));
      return dayListsOf(instance, job.except)
        .filter(({ days }) => !days.reaches(today))
        .map(({ file }) => `${placeOfRow(row)}: ${file ?? 'the list of except='} has no date left in the future`);
    });
  return [...new Set(messages)].map(warning);
}

function checkMailer({ settings, locations }: Instance, timetable: Timetable): Finding[] {
  const wantsMail = settings.mailer.target || ownRecipientsIn(timetable).length > 0;
  return wantsMail && !settings.mailer.smtp && !findSendmail(locations)
    ? [warning('configuration: no mail can be sent, as there is no sendmail and no rc_notify_smtp')]
    : [];
}

/** A job's next slot cancels its retries. */
function checkRetries(jobs: Job[], now: number): Finding[] {
  return jobs.filter(isActive).flatMap((job) => {
    const slots = job.retries > 0 ? slotsAfter(job, now, 10) : [];
    const isNeverRetried =
      slots.length > 1 && slots.every((slot) => !retryAfter(job, { slot, attempt: 1 }, slot + job.delayMs));
    const advice = 'its next slot comes before its first retry; shorten retry-delay=, or use notify-after=';
    return isNeverRetried ? warning(`${job.task.pkg.file}: ${jobTitle(job)} is never retried, as ${advice}`) : [];
  });
}

async function checkOverrides(instance: Instance): Promise<Finding[]> {
  const { variables: defaults } = await defaultConfiguration(instance);
  const enables = new Set(instance.packages.map((pkg) => `${variablePrefix(pkg.name)}_enable`));
  const isKnown = (name: string): boolean =>
    defaults.has(name) ||
    enables.has(name) ||
    isBuiltIn(name) ||
    NETWORK_VARIABLES.includes(name) ||
    // An exported variable is meant for programs, and a broken package's defaults are not known.
    instance.configuration.variables.get(name)?.exported !== false ||
    instance.faults.some((fault) => name.startsWith(`${variablePrefix(fault.package)}_`));
  return instance.conf.flatMap((source) =>
    [...assignedNames(source)]
      .filter(([name]) => !isKnown(name))
      .map(([name, line]) =>
        warning(`${source.file}:${line}: ${name} has no default in any %config${suggest(name, defaults.keys())}`),
      ),
  );
}

/** Root refuses such files when it loads them. Anyone else only hears of them. */
function checkModes(instance: Instance): Finding[] {
  const files = isRoot() ? [] : [...instance.packages, ...sharedFiles(instance)].map(({ file }) => file);
  return files
    .filter((file) => statSync(file).isFile() && statSync(file).mode & 0o022 && !isOnReadOnlyMount(file))
    .map((file) => warning(`${file}: is writable by group or others, and root would refuse it`));
}

function checkExports({ configuration: { variables } }: Instance): Finding[] {
  const fitting = exportable(exportedNames(variables), variables);
  return exportedNames(variables)
    .filter((name) => !fitting.has(name))
    .map((name) => warning(`configuration: ${name} is too large for the environment, and is not exported`));
}

/** Whoever knows a ping's URL can tell the monitor that all is well. */
export function checkPingUrls({ rows, headers }: Table): Finding[] {
  const files = [...rows.values(), ...headers.values()]
    .filter(({ options }) => options.pingUrl)
    .map(({ file }) => file);
  return [...new Set(files)]
    .filter((file) => statSync(file).mode & 0o004)
    .map((file) =>
      warning(`${file}: holds a ping= URL, and all users can read it; consider: chmod 600 ${quote(file)}`),
    );
}

async function checkEnvFiles(instance: Instance, jobs: Job[]): Promise<Finding[]> {
  const checks = jobs.map(({ task, envFile, ...job }) =>
    envFile
      ? readEnvFile(instance, task, envFile).then(
          () => [],
          (thrown: unknown) => [warning(`${task.pkg.file}: ${jobTitle(job)} ${causeOf(thrown)}`)],
        )
      : [],
  );
  return (await Promise.all(checks)).flat();
}

/** A proxy matters only to the URLs that would go through it. */
async function checkProxies({ settings }: Instance, jobs: Job[]): Promise<Finding[]> {
  const urls = [
    settings.heartbeatUrl,
    ...settings.channels.map((one) => one.name === 'webhook' && one.target),
    ...jobs.map((job) => job.pingUrl),
  ];
  const faults = await Promise.all(
    urls.map((url) => url && proxyFor(new URL(url), settings.network).then(() => '', causeOf)),
  );
  return [...new Set(faults)].flatMap((fault) => (fault ? error(`configuration: ${fault}`) : []));
}

function checkCrontabs({ cron }: Instance): Finding[] {
  const ceded = [...cron.withdrawals.values()].flatMap(({ kind, why }) => (kind === 'ceded' ? why : []));
  const gone = [...cron.withdrawals].flatMap(([name, { kind, why }]) =>
    kind === 'gone' ? `${name} does not run, as ${why}` : [],
  );
  return [
    ...[...[...cron.faults.values()].flat(), ...new Set(ceded)].map(error),
    ...[...gone, ...cron.warnings].map(warning),
  ];
}

function checkSqlite(): Finding[] {
  try {
    loadSqlite();
    return [];
  } catch (thrown) {
    return [error(causeOf(thrown))];
  }
}

export async function checkInstance(instance: Instance): Promise<Finding[]> {
  const { table, jobs } = loadTimetable(instance);
  const findings = [
    ...checkSqlite(),
    ...instance.faults.map((fault) => error(fault.message)),
    ...holdingFaults(instance, table).map(error),
    ...instance.settings.faults.map((fault) => error(fault.message)),
    ...instance.configuration.warnings.map(warning),
    ...checkCrontabs(instance),
    ...checkExports(instance),
    ...(await checkProxies(instance, [...jobs.values()])),
  ];
  for (const pkg of instance.packages.filter(({ cron }) => !cron))
    findings.push(...(await checkPackage(instance, table, pkg)));
  return [
    ...findings,
    ...checkRows(instance, table),
    ...checkSteps(table),
    ...checkRetries([...jobs.values()], Date.now()),
    ...checkMailer(instance, { table, jobs }),
    ...checkExceptions(instance, table, [...jobs.values()], Date.now()),
    ...checkPingUrls(table),
    ...(await checkEnvFiles(instance, [...jobs.values()])),
    ...(await checkOverrides(instance)),
    ...checkModes(instance),
    ...checkStrayConfig(instance),
    ...instance.ignored.map(({ file, reason }) => warning(`${file}: ignored: ${reason}`)),
  ];
}
